"""What a page shows, as its address holds it."""

from dataclasses import asdict, dataclass, fields, replace
from datetime import datetime
from typing import Any, cast
from urllib.parse import parse_qsl, urlencode

from ..config.calibration import RAW
from ..config.common.errors import UsageError
from ..config.common.times import parse_time
from ..config.quantities import VARIABLES, Variable

PAGES = (
    "overview", "alerts", "drift", "passes", "map", "latitude", "scatter", "validation", "calibration", "buoys", "data",
)  # fmt: skip
PERIOD_DAYS = ("7", "30", "90", "365")
BLOCK_SIZES = ("10", "20", "50", "100", "200")

_SWITCH = ("on",)
_CHOICES = {
    "page": PAGES,
    "variable": VARIABLES,
    "days": PERIOD_DAYS,
    "blocks": ("rolling", "disjoint"),
    "size": BLOCK_SIZES,
    "theme": ("light", "dark"),
    "moderate": _SWITCH,
    "close": _SWITCH,
    "chen": _SWITCH,
}
_OF_ONE_PAGE = {"zoom": "", "pair": "", "alert": "", "station": "", "at": ""}
_MAX_VALUE_LENGTH = 200
_YEARS = range(1970, 2200)


@dataclass(frozen=True)
class View:
    """Each field is a parameter of the address, where an empty one is left out."""

    page: str = PAGES[0]
    mission: str = ""
    reference: str = ""
    variable: Variable = "swh"
    start: str = ""
    end: str = ""  # Not included.
    days: str = ""  # The newest so many days of data, in place of `start`.
    calibration: str = RAW
    blocks: str = "rolling"
    size: str = ""  # Pairs in a block, if not the setting's.
    moderate: str = ""  # Only seas of 1.5 to 2.5 m.
    close: str = ""  # Only pairs whose closest records nearly coincide.
    chen: str = ""  # Only heights of 0.5 to 11 m.
    zoom: str = ""  # START_END of the time axis.
    pair: str = ""
    alert: str = ""
    station: str = ""
    at: str = ""  # A time within the pass that is open.
    theme: str = ""  # If not the browser's.

    def changed(self, **changes: Any) -> "View":
        """Selections carry over to another page; what belongs to one page does not."""
        leaving = _OF_ONE_PAGE if "page" in changes else {}
        return replace(self, **cast(Any, leaving | changes))

    def link(self, **changes: Any) -> str:
        values, defaults = asdict(self.changed(**changes)), asdict(View())
        shown = {name: value for name, value in values.items() if value != defaults[name] or name == "page"}
        return f"?{urlencode(shown, safe=':@')}"

    def zoomed_span(self) -> tuple[datetime, datetime] | None:
        return _span(self.zoom) if self.zoom else None


def read_view(query: str) -> tuple[View, list[str]]:
    """The view in a query string, and a sentence for each parameter that had to be ignored."""
    names = {field.name for field in fields(View)}
    values: dict[str, Any] = {}
    problems = []
    for name, value in dict(parse_qsl(query.removeprefix("?"))).items():
        if name in names:
            try:
                values[name] = _checked(name, value)
            except UsageError as error:
                problems.append(f"The address's {name} is ignored: {error}.")
    view = View(**values)
    if view.start and view.end and parse_time(view.start) >= parse_time(view.end):
        problems.append("The period's end is ignored: it must lie after the start, and is not itself included.")
        view = replace(view, end="")
    return view, problems


def zoom_text(start: datetime, end: datetime) -> str:
    return f"{start:%Y-%m-%dT%H:%M:%S}_{end:%Y-%m-%dT%H:%M:%S}"


def checked_time(text: str) -> datetime:
    time = parse_time(text)
    if time.year not in _YEARS:
        raise UsageError(f"{text!r} is not between the years {_YEARS[0]} and {_YEARS[-1]}")
    return time


def _checked(name: str, value: str) -> str:
    if len(value) > _MAX_VALUE_LENGTH or not value.isprintable():
        raise UsageError(f"it must have at most {_MAX_VALUE_LENGTH} printable characters")
    if name in _CHOICES:
        if value.lower() not in _CHOICES[name]:
            raise UsageError(f"{value!r} is not one of {', '.join(_CHOICES[name])}")
        return value.lower()
    if name in ("start", "end"):
        return checked_time(value).strftime("%Y-%m-%dT%H:%M:%S").removesuffix("T00:00:00")
    if name == "at":
        return checked_time(value).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3]
    return zoom_text(*_span(value)) if name == "zoom" else value


def _span(text: str) -> tuple[datetime, datetime]:
    start, end = map(checked_time, text.partition("_")[::2])
    if start >= end:
        raise UsageError("it must start before it ends")
    return start, end
