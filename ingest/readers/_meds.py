"""Canada's wave buoy archive (MEDS), a CSV with conventions of its own."""

import re

import numpy as np

from ..tables import BuoyRank, BuoyReports, Deployment, Floats, Hints, UnreadableFileError
from ._buoys import merge_reports, moorings, station_id
from ._csv_times import read_times_ms
from ._sheet import Sheet
from ._text import HEAD_CHARACTERS
from ._units import is_position, wrap_longitude

_HEADER = re.compile(r"^(?=.*\bSTN[_ ]?ID\b)(?=.*\b(VCAR|VWH)\b)", re.I | re.M)
_USABLE = (0, 1, 5)  # Q_FLAG: unchecked, good, changed.
_OFF_POSITION = 7


def is_meds(text: str) -> bool:
    head = text[:HEAD_CHARACTERS].lower()
    return "stn" in head and bool(_HEADER.search(head))


def read_meds(text: str, hints: Hints) -> BuoyReports:
    sheet = Sheet(text)
    if not sheet.good.size:
        raise sheet.notes.nothing_read()
    by_key = {key: [column for column in sheet.columns if column.key == key] for key in {c.key for c in sheet.columns}}
    if missing := [key for key in ("stnid", "qflag", "latitude", "longitude") if key not in by_key]:
        raise UnreadableFileError(f"it looks like a MEDS buoy file, but has no column {missing[0].upper()}")

    def numbers(key: str) -> Floats:
        return sheet.numbers(by_key[key][0])

    time_ms = read_times_ms(sheet, hints.date_order or "mdy")
    stations = np.array([station_id(label) for label in sheet.labels(by_key["stnid"][0])])
    sheet.reject(stations == "", by_key["stnid"][0], "is not a name")
    flag, latitude, west_deg = numbers("qflag"), numbers("latitude"), numbers("longitude")
    if (west_deg[sheet.good] < 0).any():
        raise UnreadableFileError(
            "MEDS counts longitude westward, but this has negative ones; give the file as it came"
        )
    # MEDS no longer computes its own height, VCAR. The buoy's takes its place, as a second anemometer does the first's.
    heights = [sheet.numbers(column, "swh") for key in ("vcar", "vwh") for column in by_key.get(key, ())]
    swh_m = _first_given([np.where(own > 0, own, np.nan) for own in heights], flag.size)
    wind_m_s = _first_given([sheet.numbers(column, "wind") for column in by_key.get("wspd", ())], flag.size)
    rejected = ~np.isin(flag, _USABLE) & ~np.isnan(flag) & ~np.isnan(swh_m)
    swh_m[rejected] = wind_m_s[flag == _OFF_POSITION] = np.nan  # The flag does not judge wind.
    good = sheet.good
    if not good.any():
        raise sheet.notes.nothing_read()
    if count := int((rejected & good).sum()):
        sheet.notes.assumptions.append(f"Q_FLAG leaves out {count:,} of its wave heights")
    deployments: list[Deployment] = []
    longitude = wrap_longitude(-west_deg % 360)
    for station in np.unique(stations[good]).tolist():
        rows = np.flatnonzero(good & (stations == station) & (flag != _OFF_POSITION) & is_position(latitude, west_deg))
        rows = rows[np.argsort(time_ms[rows], kind="stable")]
        deployments += moorings(station, time_ms[rows], latitude[rows], longitude[rows].round(5), np.zeros(rows.size))
    reports = (stations[good], time_ms[good], swh_m[good], wind_m_s[good])
    return merge_reports("MEDS CSV", BuoyRank.ARCHIVE, *reports, sheet.notes.remarks(), tuple(deployments))


def _first_given(columns: list[Floats], size: int) -> Floats:
    values = np.full(size, np.nan)
    for column in columns:
        values = np.where(np.isnan(values), column, values)
    return values
