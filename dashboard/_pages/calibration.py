"""From a jump to corrected data: phases, fits and their scores, and adoption."""

import logging
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from typing import Any

import pandas as pd
import param

from ...config.calibration import ADOPTED, FORMS, INPUT_SCHEMES, RAW, published_curves
from ...config.common.errors import AltiwatchError, UsageError
from ...monitor.alerts import actions
from ...monitor.alerts.views import AlertView, list_alerts
from ...monitor.analysis.calibration_fit import fit_calibration
from ...monitor.analysis.long_series import load_sample
from ...monitor.analysis.pairs import Selection
from ...monitor.analysis.phase_statistics import phases_of
from ...monitor.calibration import catalogue as calibrations
from ...monitor.calibration import phases
from ...monitor.workspace import Workspace
from .._cache import cached
from .._view import View
from .calibration_review import Review, effect_chart, phase_chart, review_fit, review_selection
from .page import Fields, NothingToShow, Outcome, Page, number_field, time_field
from .sheet import Sheet

_log = logging.getLogger(__name__)
_SAME_BOUNDARY = timedelta(days=2)
_FITTER = ThreadPoolExecutor(1, "fit")


class CalibrationPage(Page):
    draft = param.ClassSelector(class_=Review, doc="This session's fit, until it is saved or discarded.")
    job = param.ClassSelector(class_=Selection, doc="What is being fitted. Replacing it ends that fit.")
    progress = param.String(doc="What the fit is doing.")
    failure = param.String(doc="Why the last fit gave nothing.")

    selectors = ("mission", "reference", "variable", "period", "calibration")

    @param.depends("draft", "job", "progress", "failure", watch=True)
    def _redraw(self) -> None:
        self.revision += 1

    def content(self, sheet: Sheet) -> dict[str, Any]:
        workspace, mission, variable = self.workspace, sheet.view.mission, sheet.view.variable
        selection, draft = replace(sheet.selection, value_range=None), self._draft_for(sheet.view)
        content = {
            "job": self.job,
            "progress": self.progress,
            "failure": self.failure,
            "is_draft": draft is not None,
            "forms": FORMS,
            "schemes": INPUT_SCHEMES[variable],
            "phases": cached(phases.list_phases, workspace, mission),
            "jumps": _jumps_inside_phases(sheet),
            "by_phase": {row["number"]: row for row in sheet.query(_by_phase, selection).to_dict("records")},
            "has_published_phases": len(published_curves(mission)) > 1,
            "adopted": cached(calibrations.adopted_label, workspace, mission, variable),
            "stored": cached(calibrations.list_calibrations, workspace, mission, variable),
            "adoptions": cached(calibrations.adoption_history, workspace, mission, variable),
        }
        try:
            review = draft or sheet.query(review_selection, selection)
        except NothingToShow as reason:
            return content | {"review": None, "why_empty": str(reason)}
        charts = [phase_chart(sheet, review, points) for points in review.phases]
        return content | {"review": review, "charts": charts, "effect": effect_chart(sheet, review)}

    def close(self) -> None:
        self.job = None

    def _draft_for(self, view: View) -> Review | None:
        draft: Review | None = self.draft
        series = draft and (draft.calibration.mission, draft.reference, draft.calibration.variable)
        return draft if series == (view.mission, view.reference, view.variable) else None

    def do_fit(self, view: View, fields: Fields) -> Outcome:
        form, has_scheme, scheme = fields["form"].partition(":")
        inputs = tuple(scheme.split()) if has_scheme else None
        if form not in ("", *FORMS) or inputs not in (None, *INPUT_SCHEMES[view.variable]):
            raise UsageError("there is no such form")
        job = Sheet(self.workspace, view, "light", []).selection
        self.param.update(job=job, progress="Waiting to start", failure="")
        _FITTER.submit(self._fit, job, form or None, inputs)
        return Outcome("Fitting has started. You can go on using the pages.")

    def _fit(self, job: Selection, form: str | None, inputs: tuple[str, ...] | None) -> None:
        def report(progress: str) -> None:
            if self.job is not job:
                raise CancelledError
            self.progress = progress

        try:
            report("Reading the pairs")
            series = (job.mission, job.reference, job.variable)
            fit = fit_calibration(self.workspace, *series, form, job.start, job.end, inputs, report)
            result: dict[str, Any] = {"draft": review_fit(self.workspace, fit, job.reference)}
        except CancelledError:
            return
        except AltiwatchError as error:
            result = {"failure": str(error)}
        except Exception:
            _log.exception("A fit failed")
            result = {"failure": "it failed unexpectedly; the server's log has the details"}
        if self.job is job:
            self.param.update(job=None, **result)

    def do_discard(self, view: View, fields: Fields) -> Outcome:
        self.param.update(draft=None, job=None)
        return Outcome("The fit is discarded.")

    def do_save(self, view: View, fields: Fields) -> Outcome:
        label = self._save(view, fields["name"])
        return Outcome(f"Saved as {label}. It is not adopted.", view.changed(calibration=label))

    def do_save_and_adopt(self, view: View, fields: Fields) -> Outcome:
        return self.do_adopt(view, {"label": self._save(view, fields["name"])})

    def _save(self, view: View, name: str) -> str:
        draft = self._draft_for(view)
        if draft is None:
            raise UsageError("there is no fit to save")
        saved = calibrations.save_calibration(self.workspace, draft.calibration, name or None)
        self.draft = None
        return saved.label

    def do_adopt(self, view: View, fields: Fields) -> Outcome:
        label = calibrations.adopt(self.workspace, view.mission, view.variable, fields["label"])
        return Outcome(f"{label} is adopted, and the pages now show adopted values.", view.changed(calibration=ADOPTED))

    def do_undo_adoption(self, view: View, fields: Fields) -> Outcome:
        label = calibrations.undo_adoption(self.workspace, view.mission, view.variable)
        return Outcome("No calibration is adopted now." if label == RAW else f"{label} is in force again.")

    def do_add_phase(self, view: View, fields: Fields) -> Outcome:
        if bool(fields["cycle"]) == bool(fields["time"]):
            raise UsageError("give either a date or a cycle")
        if fields["cycle"]:
            phases.add_cycle_boundary(self.workspace, view.mission, number_field(fields, "cycle"), fields["name"])
        else:
            phases.add_boundary(self.workspace, view.mission, time_field(fields, "time"), fields["name"])
        return Outcome("The phase is added.")

    def do_split_at_jump(self, view: View, fields: Fields) -> Outcome:
        outcome = actions.accept(self.workspace, fields["alert"], "", mission=view.mission, user=self.user)
        self.param.update(draft=None, job=None)  # They were fitted across the jump.
        return Outcome(outcome)

    def do_add_published_phases(self, view: View, fields: Fields) -> Outcome:
        phases.add_published_boundaries(self.workspace, view.mission)
        return Outcome("The published phases are added.")

    def do_edit_phase(self, view: View, fields: Fields) -> Outcome:
        if not fields["name"] and not fields["time"]:
            raise UsageError("give a new name or a new start")
        with self.workspace.store.write():
            if fields["name"]:
                phases.name_phase(self.workspace, view.mission, fields["phase"], fields["name"])
            if fields["time"]:
                phases.move_boundary(self.workspace, view.mission, fields["phase"], time_field(fields, "time"))
        return Outcome("The phase is changed.")

    def do_merge_phase(self, view: View, fields: Fields) -> Outcome:
        phases.merge_phase(self.workspace, view.mission, fields["phase"])
        return Outcome("The phase is merged into the one before.")


def _jumps_inside_phases(sheet: Sheet) -> list[AlertView]:
    """Those of the mission that nobody has judged. One curve would be fitted across them, even if they are history."""
    view = sheet.view
    starts = [phase.start for phase in cached(phases.list_phases, sheet.workspace, view.mission) if phase.start]
    return [
        alert
        for alert in cached(_unjudged_alerts, sheet.workspace)
        if (alert.kind, alert.variable) == ("jump", view.variable)
        and view.mission in alert.phase_missions
        and all(abs(start - alert.time) > _SAME_BOUNDARY for start in starts)
    ]


def _unjudged_alerts(workspace: Workspace) -> list[AlertView]:
    alerts = list_alerts(workspace, include_resolved=True)
    return [alert for alert in alerts if alert.state != "resolved" or alert.resolution == "ended"]


def _by_phase(workspace: Workspace, selection: Selection) -> pd.DataFrame:
    return phases_of(workspace, load_sample(workspace, selection))
