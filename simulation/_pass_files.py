"""Altimeter records as netCDF-3 files, packed as the agencies pack them."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

from ._altimeters import Records, measure
from ._faults import NewProcessor
from ._layouts import LAYOUTS, Layout
from ._noise import Floats, Integers
from ._orbits import ORBITS
from ._thinning import record_times_s
from .scenario import Scenario

# A thinned pass is a few dozen records, so a week or more of them share a file.
_THINNED_PASSES_PER_FILE = 260
_LAND_SURFACE = 3
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)

Column = tuple[NDArray[Any], dict[str, object]]


def write_mission(scenario: Scenario, mission: str, folder: Path, start_s: int, end_s: int) -> Iterator[Path]:
    """Write the mission's records from `start_s` until `end_s`. No file spans two cycles or processor versions."""
    time_s = record_times_s(scenario, mission, start_s, end_s)
    if not len(time_s):
        return
    cycle, pass_number = ORBITS[mission].cycle_and_pass(ORBITS[mission].pass_index(time_s))
    versions, version = _processor_versions(scenario, mission, time_s)
    group = pass_number // _THINNED_PASSES_PER_FILE if scenario.thinned else pass_number
    breaks = 1 + np.flatnonzero(np.diff([cycle, group, version]).any(axis=0))
    for first, stop in pairwise([0, *breaks, len(time_s)]):
        records = measure(scenario, mission, time_s[first:stop])
        yield _write(LAYOUTS[mission], records, folder, cycle[first], pass_number[first], versions[version[first]])


def _processor_versions(scenario: Scenario, mission: str, time_s: Integers) -> tuple[list[str], Integers]:
    """The versions' names, and each record's index into them."""
    names, index = [LAYOUTS[mission].version], np.zeros_like(time_s)
    for change in sorted(scenario.faults_of(mission, NewProcessor), key=lambda change: change.start):
        index[change.active(time_s)] = len(names)
        names.append(change.version)
    return names, index


def _write(layout: Layout, records: Records, folder: Path, cycle: int, pass_number: int, version: str) -> Path:
    first, last = (datetime.fromtimestamp(time_s, UTC) for time_s in records.time_s[[0, -1]])
    fields = {"cycle": cycle, "pass_number": pass_number, "first": first, "last": last, "version": version}
    path = folder / layout.file_name.format(**fields)
    attributes = {name: text.format(**fields) for name, text in layout.attributes.items()} | {
        layout.cycle_attribute: np.int32(cycle),
        layout.pass_attribute: np.int32(pass_number),
        "simulated": "by Altiwatch: these are not observations",
    }
    columns = _columns(layout, records)
    # SciPy's writer needs no lock, unlike the netCDF library, so it is safe on one of the server's threads.
    with netcdf_file(path, "w") as file:
        _set_attributes(file, attributes)
        file.createDimension(layout.time, len(records.time_s))
        for name, quantity in ({layout.time: "time"} | layout.variables).items():
            values, described = columns[quantity]
            variable = file.createVariable(name, values.dtype, (layout.time,))
            variable[:] = values
            _set_attributes(variable, described)
    return path


def _set_attributes(owner: object, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(owner, name, value)


def _columns(layout: Layout, records: Records) -> dict[str, Column]:
    return {
        "time": (records.time_s - _EPOCH.timestamp(), {"units": f"seconds since {_EPOCH:%Y-%m-%d %H:%M:%S}"}),
        "latitude": _packed(records.latitude_deg, np.int32, 1e-6, "degrees_north"),
        "longitude": _packed(records.longitude_deg % 360, np.int32, 1e-6, "degrees_east"),
        "swh": _packed(records.swh_m, np.int16, 1e-3, "m"),
        "swh_rms": _packed(records.swh_rms_m, np.int16, 1e-3, "m"),
        "sigma0": _packed(records.sigma0_db, np.int16, 1e-2, "dB"),
        "sigma0_rms": _packed(records.sigma0_rms_db, np.int16, 1e-2, "dB"),
        "wind": _packed(records.wind_m_s, np.int16, 1e-2, "m/s"),
        "waveforms": _byte(records.valid_waveform_share * layout.waveforms),
        "mispointing": _packed(records.mispointing_deg2, np.int16, 1e-4, "degrees^2"),
        "surface": _byte(records.land * _LAND_SURFACE),
        "ice": _byte(records.ice),
        "rain": _byte(records.rain),
        "bad": _byte(records.bad),
        "bad_or_weather": _byte(records.bad | records.rain | records.ice),
    }


def _packed(values: Floats, kind: type[np.int16 | np.int32], scale: float, units: str) -> Column:
    fill = np.iinfo(kind).max
    steps = np.rint(values / scale)
    packed = np.where(np.abs(steps) < fill, steps, fill).astype(kind)
    return packed, {"_FillValue": kind(fill), "scale_factor": np.float64(scale), "units": units}


def _byte(values: NDArray[Any]) -> Column:
    return values.astype(np.int8), {"_FillValue": np.int8(127)}
