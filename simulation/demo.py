"""The demo's world: a year around HY-2A's switch, then three months in which other things go wrong."""

from datetime import UTC, datetime

from ._faults import Mispointing, Outage, RegionalStep, Sigma0Shift, Step
from .scenario import MODEL, Scenario, WaveModel

# What lies before this is there when the page opens; the rest arrives while the visitor watches.
HISTORY_END = datetime(2013, 10, 1, tzinfo=UTC)

DEMO = Scenario(
    start=datetime(2012, 10, 1, tzinfo=UTC),
    end=datetime(2014, 1, 1, tzinfo=UTC),
    model=WaveModel(start=HISTORY_END),  # Any earlier, and it would slow the build.
    faults=(
        RegionalStep("saral", datetime(2013, 9, 16, tzinfo=UTC), 0.35, 40, 90),
        Mispointing("jason2", datetime(2013, 9, 26, 8, tzinfo=UTC), 0.25),
        Outage("cryosat2", datetime(2013, 9, 29, 9, 40, tzinfo=UTC), end=datetime(2013, 9, 29, 13, tzinfo=UTC)),
        Step("cryosat2", datetime(2013, 10, 4, tzinfo=UTC), 0.25),
        Step("SIM11", datetime(2013, 10, 20, tzinfo=UTC), 0.7),
        Step(MODEL, datetime(2013, 11, 8, tzinfo=UTC), 0.25),
        Sigma0Shift("saral", datetime(2013, 11, 25, tzinfo=UTC), -0.6),
        Outage("hy2a", datetime(2013, 12, 22, 3, tzinfo=UTC), end=datetime(2013, 12, 22, 6, 30, tzinfo=UTC)),
    ),
    sigma0_rms_error=("hy2a",),
)
