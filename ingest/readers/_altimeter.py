"""The one engine that reads every altimeter product from its entry in the table."""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...config.common.flags import Flag
from ...config.common.times import DAY_MS
from ...config.missions import known_missions, mission_id, mission_info
from ...config.products import Codes, FlagRule, Lookup, Product, Text
from ...config.quantities import PAIRED, PRIMARY, STORED, VARIABLES, Components, Names, Quantity, Variable
from ..tables import Floats, Hints, Rank, Track, UnreadableFileError
from ._netcdf import NetCdf
from ._units import is_position, stamp_ms, wrap_longitude

# netCDF's default fill values for bytes and shorts, the ends of those types, and the customary nines.
_USUAL_FILLS = (-127, 255, -32767, 65535, -128, 127, -32768, 32767, -999, -9999)
_AUXILIARY = ("mispointing", "sar_mode")
_NEAR_FULL = 0.75  # The customary least share of valid waveforms, which most records of a sound instrument reach.
_STRAY_SHARE = 0.01  # Chosen: so few records near a full count are strays.
_MANY_DAYS = 10  # Chosen: rain, ice or mispointing can spoil a pass or a day, but not every pass of so many days.


def fits(file: NetCdf, product: Product) -> bool:
    variables = [product.swh, product.time, product.latitude, product.longitude]
    if product.requires:
        variables.append(product.requires)
    return (
        all(map(file.find, variables))
        and all(re.search(pattern, file.text(name), re.I) for name, pattern in (product.identify or {}).items())
        and len(file.shape(file.find(product.swh) or "")) == 1
        and len(file.shape(file.find(product.latitude) or "")) > 0  # One position for all times is a buoy's.
    )


def read_track(file: NetCdf, file_name: str, entry_name: str, product: Product, hints: Hints) -> Track:
    def look_up(text: Text | None) -> str:
        return _look_up(text, file, file_name, mission)

    mission = _one_mission(file, _look_up(product.mission, file, file_name, "") or hints.mission or "")
    rules = tuple(rule for rule in product.flags or () if rule.applies_to(mission))
    records = _Records(file, product)
    rank = Rank[(look_up(product.level) or "igdr").upper()]
    label = product.label or entry_name
    flags = records.flags(rules)
    warnings = [f"{records.dropped:,} records have no time or position"] if records.dropped else []
    warnings += records.unapplied(rules)
    if fault := look_up(product.wind_fault):
        flags["wind"] |= np.uint16(Flag.QUALITY)
        warnings.append(f"its wind is flagged: {fault}")
    values = {}
    for key, quantity in STORED.items():
        try:
            values[key] = records.quantity(product.variable_of(key), quantity)
        except UnreadableFileError as error:
            if not (quantity.model_of or key in _AUXILIARY):  # The measurements are still good.
                raise
            values[key] = records.column(None)
            warnings.append(f"its {quantity.name} was not read: {error}")
    full_count = product.full_waveforms or mission_info(mission).full_waveforms
    if names := product.waveforms:
        values["waveforms"] = _waveform_share(values["waveforms"], full_count)
        passed = ~np.isnan(values[PRIMARY]) & (flags[PRIMARY] == 0)
        fault = records.lack(names) or _why_no_count(values["waveforms"], passed, records.time_ms)
        if fault:
            values["waveforms"] = np.full_like(values["waveforms"], np.nan)
            warnings.append(f"the waveform check was not applied: {fault}")
    return Track(
        product=f"{label} {rank.name}" if isinstance(product.level, tuple) else label,
        simulated=file.simulated,
        bad_lines=records.dropped,
        warnings=tuple(warnings),
        mission=mission,
        rank=rank,
        edited=bool(product.edited),
        bias_corrected=bool(product.bias_corrected),
        processor_version=look_up(product.version)[:100],
        cycle=_whole_number(look_up(product.cycle)),
        pass_number=_whole_number(look_up(product.pass_number)),
        created_ms=stamp_ms(look_up(product.created)) or 0,
        time_ms=records.time_ms,
        latitude_deg=records.column(product.latitude),
        longitude_deg=wrap_longitude(records.column(product.longitude)),
        values=values,
        flags=flags,
    )


def _one_mission(file: NetCdf, name: str) -> str:
    if not mission_id(name):
        raise UnreadableFileError("it does not say which mission it is from; name one with --mission")
    named = {mission_id(word) for word in re.split(r"[,;&+/\s]+", name)} & known_missions().keys()
    labelled = file.has("satellite") and file.numbers("flag_values", "satellite")
    if len(named) > 1 or (labelled and np.unique(file.values("satellite")).size > 1):
        raise UnreadableFileError(
            f"it holds several missions ({name[:80]}); give the product that has a file for each, such as CCI's L2P"
        )
    return mission_id(name)


class _Records:
    """The records that have a time and a position, in time order."""

    def __init__(self, file: NetCdf, product: Product) -> None:
        self._file = file
        self._values = cache(file.values)
        time_ms = file.times_ms(file.find(product.time) or "")
        self._shape = (time_ms.size,)
        placed = np.isfinite(time_ms) & is_position(self._whole(product.latitude), self._whole(product.longitude))
        kept = np.flatnonzero(placed)
        if not kept.size:
            raise UnreadableFileError("no record has a time and a position" if time_ms.size else "it holds no records")
        in_order = kept.size == time_ms.size and (time_ms[1:] >= time_ms[:-1]).all()
        self._order = slice(None) if in_order else kept[np.argsort(time_ms[kept], kind="stable")]
        self.time_ms = time_ms[self._order].astype(np.int64)
        self.dropped = time_ms.size - kept.size

    def column(self, names: Names | None, quantity: Variable | None = None) -> Floats:
        values = self._whole(names)[self._order]
        if quantity and (name := self._file.find(names)):
            return values * self._file.factor(name, quantity)
        return values

    def quantity(self, names: Names | Components | Codes | None, quantity: Quantity) -> Floats:
        if isinstance(names, Codes):
            codes = self.column(names.variable)
            return np.select([np.isin(codes, names.yes), np.isin(codes, names.no)], [1.0, 0.0], np.nan)
        if isinstance(names, Components):
            return np.hypot(self.quantity(names.u, quantity), self.quantity(names.v, quantity))
        return self.column(names, quantity.converted_like)

    def flags(self, rules: tuple[FlagRule, ...]) -> dict[Variable, NDArray[np.uint16]]:
        masks = {variable: np.zeros(self.time_ms.size, np.uint16) for variable in VARIABLES}
        for rule in rules:
            if self.lack(rule.variable):
                continue
            bits = _marked(self.column(rule.variable), rule) * np.uint16(Flag[rule.reason.upper()])
            for variable in (rule.only,) if rule.only else VARIABLES:
                masks[variable] |= bits
        return masks

    def lack(self, names: Names) -> str:
        """Why a check's input says nothing; empty if it says something."""
        name = self._file.find(names)
        if name is None:
            return f"the file has no {names if isinstance(names, str) else ' or '.join(names)}"
        values = self.column(names)
        known = values[~np.isnan(values)]
        if not known.size or (known[0] in _USUAL_FILLS and (known == known[0]).all()):
            return f"{name} holds only fill values"
        return ""

    def unapplied(self, rules: tuple[FlagRule, ...]) -> Iterator[str]:
        """A warning for each check of which no rule has its input. A product's versions differ in their flags."""
        for reason, only in dict.fromkeys((rule.reason, rule.only) for rule in rules):
            lacks = [self.lack(rule.variable) for rule in rules if (rule.reason, rule.only) == (reason, only)]
            if all(lacks):
                check = f"{reason} check of {PAIRED[only].name}" if only else f"{reason} check"
                yield f"the {check} was not applied: {', and '.join(dict.fromkeys(lacks))}"

    def _whole(self, names: Names | None) -> Floats:
        name = self._file.find(names)
        if name is None:
            return np.broadcast_to(np.nan, self._shape)
        values = self._values(name)
        if values.shape != self._shape:
            raise UnreadableFileError(f"{name} has the shape {values.shape}, but there are {self._shape[0]:,} times")
        return values


def _marked(values: Floats, rule: FlagRule) -> NDArray[np.bool_]:
    """Which records a rule marks.

    A fill value is no evidence of land, ice or rain. In a quality flag it means that the record did not pass (HY-2
    writes it for bad sigma0).
    """
    known = ~np.isnan(values)
    if rule.has_limits:
        lowest, highest = -np.inf if rule.below is None else rule.below, np.inf if rule.above is None else rule.above
        return (values < lowest) | (values > highest)
    if rule.bits:
        return np.asarray(np.where(known, values, 0).astype(np.int64) & sum(1 << bit for bit in set(rule.bits)) != 0)
    listed: NDArray[np.bool_] = np.logical_or.reduce([values == value for value in rule.good or rule.bad])
    if rule.bad:
        return listed
    return ~listed if rule.reason == "quality" else ~listed & known


def _waveform_share(counts: Floats, full_count: int | None) -> Floats:
    # Some archives hold fill values that they do not declare, such as 127.
    counts = np.where((counts >= 0) & (counts <= 1.5 * (full_count or 40)), counts, np.nan)
    if full_count is None:
        counted = counts[counts > 0]
        if not counted.size:
            return np.full_like(counts, np.nan)
        # Archives of many missions hold 10, 20 and 40 Hz instruments; a second can hold a few more than that.
        usual = np.sort(counted)[counted.size * 9 // 10]
        full_count = 10 if usual <= 12 else 20 if usual <= 26 else 40
    return np.clip(counts / full_count, 0, 1)


def _why_no_count(shares: Floats, passed: NDArray[np.bool_], time_ms: NDArray[np.int64]) -> str:
    """Why a file's waveform count is plainly not one; empty if it may be.

    Low counts alone prove nothing, as a degraded pass has them too. They must also contradict the heights that the
    product's own flags have `passed`. The whole file is judged by itself, so other files cannot change the verdict.
    """
    known = ~np.isnan(shares)
    if not known.any():
        return "its count holds no usable value"
    if np.mean(shares[known] >= _NEAR_FULL) >= _STRAY_SHARE:
        return ""
    judged = known & passed
    if 2 * np.count_nonzero(shares[judged] == 0) > np.count_nonzero(judged):
        return "its count is 0 for most wave heights, and no height comes from no waveforms"
    if np.unique(time_ms[judged] // DAY_MS).size >= _MANY_DAYS:
        return "its count stays far below a full one, pass after pass"
    return ""


def _look_up(text: Text | None, file: NetCdf, file_name: str, mission: str) -> str:
    if isinstance(text, str):
        return text
    for lookup in text or ():
        applies = not lookup.missions or mission in lookup.missions
        if applies and (match := re.search(lookup.pattern, _searched_text(lookup, file, file_name))):
            return lookup.value or match[match.lastindex or 0].strip()
    return ""


def _searched_text(lookup: Lookup, file: NetCdf, file_name: str) -> str:
    if not lookup.variable:
        return file.text(lookup.attribute) if lookup.attribute else file_name
    values = file.values(lookup.variable).ravel() if file.has(lookup.variable) else np.empty(0)
    known = values[~np.isnan(values)]
    return f"{known[0]:.10g}" if known.size else ""


def _whole_number(text: str) -> int | None:
    # Larger numbers are fill values.
    return int(text) if re.fullmatch(r"[0-9]{1,5}", text) and int(text) < 32767 else None
