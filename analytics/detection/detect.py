"""One variable's series in, its changes and findings out, redoing only what is new."""

from collections.abc import Collection, Iterator, Mapping

from msgspec import Raw, Struct
from msgspec.structs import replace

from ...config.common.findings import Change, Finding, Sensitivity
from ...config.detection import Detection
from ...config.missions import OWN_RECORDS
from ...config.quantities import PAIRED
from .archive import Archive
from .attribution import AttributionTest
from .channels import Channels
from .checkpoint import Checkpoint, brought_up_to_date
from .confirmation import Watched, find_faults, windows_around
from .faults import Fault, knowing, refit_jointly
from .findings import finding_of, series_changes, with_high_seas
from .history import Answers, History
from .network import ComparisonNetwork, Instrument, LinkKey
from .product_edges import product_findings
from .sensitivity import FITTED_POINTS, sensitivity_of
from .watches import Watch, WatchedNetwork

# How a variable's false-alarm rate is shared out. Chosen: high seas have the least evidence, and the rest is margin.
_MAIN_SHARE, _OTHER_SHARE, _HIGH_SHARE, _NOISE_SHARE, _PRODUCT_SHARE = 0.2, 0.3, 0.3, 0.05, 0.05

_MAIN_GROWTH, _OTHER_GROWTH = 0.5, 1.5  # Chosen: the other watches are many, and seldom the first to show a fault.


class DetectionResult(Struct, frozen=True):
    """The results, and what spares the next run from working them out again."""

    changes: tuple[Change, ...] = ()
    findings: tuple[Finding, ...] = ()
    sensitivities: tuple[Sensitivity, ...] = ()
    checkpoints: dict[str, Checkpoint] = {}
    answers: dict[str, Raw] = {}


def level_network(channels: Mapping[LinkKey, Channels], missions: Collection[str]) -> ComparisonNetwork:
    """The network of all ordinary differences."""
    series = {key: each.level for key, each in channels.items() if key[1] != OWN_RECORDS and len(each.level)}
    return ComparisonNetwork(series, missions)


def detect_variable(
    channels: Mapping[LinkKey, Channels] | Archive,
    missions: Collection[str],
    variable: str,
    settings: Detection,
    earlier: DetectionResult,
    *,
    findings_only: bool = False,
) -> DetectionResult:
    """`channels` holds each pair of instruments once. `earlier` must have been made with the same settings."""
    archive = channels if isinstance(channels, Archive) else Archive.holding(channels)
    run, least_size, answers = _Run(settings, earlier), settings.least_size(variable), Answers(earlier.answers)
    compared = [key for key in archive.links("level") if key[1] != OWN_RECORDS]
    level = WatchedNetwork(archive, "level", compared, missions, answers)
    watched = run.watch("level", level, least_size, _MAIN_SHARE, _OTHER_SHARE)
    tested = run.faults(level, watched, least_size)
    faults = [fault for fault, _ in tested]

    high = WatchedNetwork(archive, "high", archive.links("high"), missions, answers)
    plain_high = high.with_plain_effect()
    findings = [
        with_high_seas(
            finding_of(level, fault, test, variable, "offset"),
            fault,
            knowing(plain_high, (other for other in faults if other is not fault)),
        )
        for fault, test in tested
        if not fault.follows
    ]
    # High seas show every ordinary fault too, so those are made known first.
    alone = run.faults(knowing(high, faults), run.watch("high", high, 2 * least_size, _HIGH_SHARE), 2 * least_size)
    findings += [finding_of(high, fault, test, variable, "high seas") for fault, test in alone if not fault.follows]

    own = [key for key in archive.links("level") if key[1] == OWN_RECORDS]
    noise = WatchedNetwork(archive, "level", own, missions, answers)
    least_noise = PAIRED[variable].comparison.least_noise
    findings += [
        finding_of(noise, fault, test, variable, "noise")
        for fault, test in run.faults(noise, run.watch("noise", noise, least_noise, _NOISE_SHARE), least_noise)
        if fault.change.estimate.size > 0 and not fault.follows
    ]

    known = knowing(level, faults)
    product_rate = settings.false_alarms_per_year * _PRODUCT_SHARE / max(len(missions), 1)
    findings += product_findings(known, archive.labels, variable, product_rate, least_size)
    if findings_only:
        return DetectionResult((), tuple(findings), (), run.checkpoints, answers.given)
    sensitivities = [
        _sensitivity(
            name, variable, known.differences(Instrument(name)), watched[watch].false_alarms_per_year, least_size
        )
        for name, watch in level.main_watches().items()
        if name in missions and watch in watched
    ]
    changes = list(_changes(level, watched, variable))
    return DetectionResult(
        tuple(changes + [_mirrored(change) for change in changes if change.reference in missions]),
        tuple(findings),
        tuple(filter(None, sensitivities)),
        run.checkpoints,
        answers.given,
    )


class _Run:
    """The tests of one run, with what they keep for the next."""

    def __init__(self, settings: Detection, earlier: DetectionResult) -> None:
        self._settings, self._earlier = settings, earlier.checkpoints
        self.checkpoints: dict[str, Checkpoint] = {}

    def watch(
        self, channel: str, network: WatchedNetwork, least_size: float, main_share: float, other_share: float = 0.0
    ) -> dict[Watch, Watched]:
        """Replay the network's watches. The main ones split one share of the rate, and the others another."""
        rate, main = self._settings.false_alarms_per_year, set(network.main_watches().values())
        series, watched = network.watched(main_only=not other_share), {}
        for watch, own in series.items():
            name = repr((channel, *watch.instrument, *watch[1:]))
            is_main, earlier = watch._replace(coarse=False) in main, self._earlier.get(name, Checkpoint())
            growth = _MAIN_GROWTH if is_main and channel == "level" else _OTHER_GROWTH
            checkpoint = self.checkpoints[name] = brought_up_to_date(earlier, own, rate, least_size, growth)
            share = main_share / len(main) if is_main else other_share / max(len(series) - len(main), 1)
            watched[watch] = Watched(list(windows_around(own, checkpoint.alarms)), rate * share)
        return watched

    def faults(
        self, network: WatchedNetwork, watched: Mapping[Watch, Watched], least_size: float
    ) -> list[tuple[Fault, AttributionTest]]:
        return refit_jointly(network, find_faults(network, watched, self._settings, least_size))


def _sensitivity(mission: str, variable: str, history: History, rate: float, least_size: float) -> Sensitivity | None:
    recent = history.last(FITTED_POINTS)
    return recent.remembered(
        ("sensitivity", rate),
        Sensitivity | None,
        lambda: sensitivity_of(mission, variable, recent.read(), rate, least_size),
    )


def _changes(network: WatchedNetwork, watched: Mapping[Watch, Watched], variable: str) -> Iterator[Change]:
    for mission, reference in network.links:
        own = (watched.get(Watch(Instrument(mission), reference, coarse)) for coarse in (False, True))
        alarms = [window for each in own if each for window in each.windows]
        differences = network.differences(Instrument(mission), reference)
        yield from series_changes((mission, reference, variable), differences, alarms)


def _mirrored(change: Change) -> Change:
    sizes = {"size": -change.size, "size_low": -change.size_high, "size_high": -change.size_low}
    return replace(change, mission=change.reference, reference=change.mission, **sizes)
