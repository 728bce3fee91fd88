"""The pages' templates, and how they write numbers and times. Whatever a template is given is escaped."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...config.missions import BUOYS
from ...config.quantities import PAIRED, QUANTITIES
from .._plots.style import colour_of, name_of

NONE = "–"
_AGE_STEPS = (("year", 365.25 * 86400), ("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1))


def number(value: float | None, digits: int = 3, sign: str = "") -> str:
    return NONE if pd.isna(value) else f"{value:{sign}z,.{digits}f}".replace("-", "−")


def signed(value: float | None, digits: int = 3) -> str:
    return number(value, digits, "+")


def percent(share: float | None, digits: int = 1) -> str:
    if share is None or pd.isna(share):
        return NONE
    least = 10.0**-digits
    return f"< {number(least, digits)}%" if 1e-9 < 100 * share < least / 2 else f"{number(100 * share, digits)}%"


def p_value(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else number(value)


def place(latitude_deg: float | None, longitude_deg: float | None) -> str:
    if latitude_deg is None or longitude_deg is None:
        return NONE
    return f"{abs(latitude_deg):.2f}°{'NS'[latitude_deg < 0]} {abs(longitude_deg):.2f}°{'EW'[longitude_deg < 0]}"


def day(time: datetime | None) -> str:
    return NONE if pd.isna(time) else f"{time:%Y-%m-%d}"


def minute(time: datetime | None) -> str:
    return NONE if pd.isna(time) else f"{time:%Y-%m-%d %H:%M}"


def duration(span: timedelta) -> str:
    """In the largest unit of which there are two."""
    seconds = max(span.total_seconds(), 0)
    name, size = next((step for step in _AGE_STEPS if seconds >= 2 * step[1]), _AGE_STEPS[-1])
    return f"{seconds // size:.0f} {name}{'' if seconds // size == 1 else 's'}"


def hours(value: float) -> str:
    return f"{value:.3g} h" if value <= 96 else f"{value / 24:,.1f} days"


def period_of(hours: int) -> str:
    """A round length of time, in words."""
    return {1: "an hour", 24: "a day", 8766: "a year"}.get(
        hours, f"{hours} hours" if hours < 24 else f"{hours // 24} days"
    )


def odds(value: float) -> str:
    return "> 1 million" if value >= 1e6 else f"{float(f'{value:.2g}'):,g}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def label(instrument: str) -> str:
    """Its name where that stands alone. A model's id keeps its spelling."""
    return "Buoys" if instrument == BUOYS else name_of(instrument)


def rows(frame: pd.DataFrame) -> Any:
    return frame.to_dict("records")


_TEMPLATES = Environment(
    loader=FileSystemLoader([Path(__file__).parent, Path(__file__).parents[1] / "_shell"]),
    extensions=["jinja2.ext.do"],
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    each.__name__: each
    for each in (number, signed, percent, p_value, place, day, minute, duration, hours, odds, sentence, label, rows)
}
_TEMPLATES.filters |= {"count": lambda value: number(value, 0), "name": name_of, "colour": colour_of, "zip": zip}
_TEMPLATES.globals |= {"PAIRED": PAIRED, "QUANTITIES": QUANTITIES, "NONE": NONE}


def render(template: str, values: dict[str, Any]) -> str:
    return _TEMPLATES.get_template(template).render(values)
