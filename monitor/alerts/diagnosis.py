"""Where a fault lies, whether it is an offset or a scale, and which signs moved with it, in words."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

from msgspec.structs import replace

from ...config.common.findings import Contrast, Diagnosis, Extent, Finding, Part, Region, SignChange
from ...config.quantities import PAIRED, PRIMARY, QUANTITIES

_INTERVAL = 1.96  # Standard errors, for 95%.
_SAME_ONSET = timedelta(days=7)  # Chosen: high seas are few, so their onset is rough.


def explain(finding: Finding, diagnosis: Diagnosis) -> tuple[str, ...]:
    """A few sentences, each of which stands by itself."""
    if finding.variable not in PAIRED:
        return (*_signs(finding, diagnosis.signs), *_effect_on_waves(diagnosis.extent))
    if finding.shape == "noise":
        return tuple(_signs(finding, diagnosis.signs))
    return (
        *_where(diagnosis.extent, PAIRED[finding.variable].unit),
        _form(finding, diagnosis.extent),
        *_signs(finding, diagnosis.signs),
    )


def as_diagnosed(findings: Sequence[Finding], diagnoses: Mapping[str, Diagnosis]) -> list[Finding]:
    """A fault in a stormy region also looks like one of high seas. That makes one alert, of the shape it has there."""
    findings = [_decided(each, diagnoses.get(each.id)) for each in findings]
    regional = [each for each in findings if each.id in diagnoses and diagnoses[each.id].extent.region]

    def echoes(finding: Finding) -> bool:
        return finding.shape == "high seas" and any(
            (other.mission, other.variable, other.size > 0) == (finding.mission, finding.variable, finding.size > 0)
            and other.shape != "high seas"
            and abs(other.time - finding.time) <= _SAME_ONSET
            for other in regional
        )

    def reshaped(finding: Finding) -> Finding:
        is_offset = finding in regional and diagnoses[finding.id].extent.form != "scale"
        return replace(finding, shape="offset") if is_offset and finding.shape == "scale" else finding

    return [reshaped(finding) for finding in findings if not echoes(finding)]


def _decided(finding: Finding, diagnosis: Diagnosis | None) -> Finding:
    """An undecided finding names the side that its diagnosis does."""
    if (
        finding.subject != "undecided"
        or not diagnosis
        or diagnosis.mission not in {finding.mission, finding.other} - {None}
    ):
        return finding
    if diagnosis.mission == finding.other:
        finding = replace(finding, size=-finding.size, size_low=-finding.size_high, size_high=-finding.size_low)
    grounds = finding.grounds and replace(finding.grounds, odds=None, alternative=None, control=None, high_seas=None)
    return replace(finding, subject="mission", mission=diagnosis.mission, other=None, grounds=grounds)


def region_name(region: Region) -> str:
    south, north = _degrees(region.south_deg, "SN"), _degrees(region.north_deg, "SN")
    names = [f"between {south} and {north}"]
    if region.south_deg == -90:
        names = [f"south of {north}"] if region.north_deg < 90 else []
    elif region.north_deg == 90:
        names = [f"north of {south}"]
    if (region.west_deg, region.east_deg) != (-180, 180):
        names.append(f"from {_degrees(region.west_deg, 'WE')} east to {_degrees(region.east_deg, 'WE')}")
    return ", ".join(names)


def _degrees(angle_deg: int, sides: str) -> str:
    if angle_deg == 0 and sides == "SN":
        return "the equator"
    return f"{abs(angle_deg)}°{sides[angle_deg > 0] if angle_deg % 180 else ''}"


def _amount(part: Part, unit: str) -> str:
    return f"{part.size:+.2f} ± {_INTERVAL * part.standard_error:.2f} {unit}"


def _where(extent: Extent, unit: str) -> Iterator[str]:
    zones = ", ".join(f"{_amount(zone, unit)} {zone.name}" for zone in extent.zones)
    if region := extent.region:
        inside, elsewhere = _amount(region.inside, unit), _amount(region.elsewhere, unit)
        yield f"The fault is regional: {inside} {region_name(region)}, and {elsewhere} elsewhere."
    elif extent.verdict == "global":
        yield f"The fault is global: {zones}."
    elif extent.verdict == "unknown":
        yield f"It is not clear yet whether the fault is global or regional: {zones}."
    else:
        yield "The references cover too little of the ocean to tell whether the fault is global or regional."
    yield from _contrast(extent.by_direction, "passes", unit)
    yield from _contrast(extent.by_mode, "records", unit)


def _contrast(contrast: Contrast | None, what: str, unit: str) -> Iterator[str]:
    if contrast:
        first, second = contrast.parts
        sizes = " and ".join(f"{_amount(part, unit)} {part.name}" for part in contrast.parts)
        if contrast.only:
            yield f"Only the {contrast.only} {what} have moved: {sizes}."
        elif all(abs(part.size) >= _INTERVAL * part.standard_error for part in contrast.parts):
            yield f"Both {first.name} and {second.name} {what} have moved: {sizes}."


def _form(finding: Finding, extent: Extent) -> str:
    quantity = PAIRED[finding.variable]
    limit = f"{quantity.comparison.high:g} {quantity.unit}"
    if finding.shape == "high seas" and not (extent.region and extent.form == "offset"):
        return f"It is a change of scale above {limit}, with no offset below."
    if finding.shape == "scale" or extent.form == "scale":
        return "It is a change of scale and not an offset: high values moved further than low ones."
    high = finding.grounds.high_seas if finding.grounds and not extent.region else None
    # A scale would move a high value about twice as far as a usual one.
    if extent.form == "offset" or (
        high
        and high.size_low <= finding.size <= high.size_high
        and not high.size_low <= 2 * finding.size <= high.size_high
    ):
        return "It is an offset and not a scale: high values moved no further than low ones."
    return "It may be an offset or a change of scale: there are too few high values to tell."


def _signs(finding: Finding, changes: tuple[SignChange, ...]) -> Iterator[str]:
    others = [change for change in changes if change.variable not in (finding.variable, "delay")]
    if moved := [_from_to(change) for change in others if change.moved]:
        yield f"These signs moved with it: {'; '.join(moved)}."
    if level := [QUANTITIES[change.variable].name for change in others if not change.moved]:
        which = "The others" if moved else "No sign moved with it. These"
        yield f"{which} show no clear change: {', '.join(level)}."
    if not others:
        yield "Too few of the mission's own passes lie on either side to tell whether its signs moved."


def _from_to(change: SignChange) -> str:
    quantity = QUANTITIES[change.variable]
    digits = 3 if abs(change.after - change.before) < 0.095 else 2
    return f"{quantity.name} from {change.before:.{digits}f} to {change.after:.{digits}f} {quantity.unit}".strip()


def _effect_on_waves(extent: Extent) -> Iterator[str]:
    quantity = PAIRED[PRIMARY]
    if whole := extent.whole:
        verdict = (
            "has moved too"
            if abs(whole.size) >= max(3 * whole.standard_error, quantity.least_size)
            else "shows no clear change"
        )
        yield f"Against its references, the {quantity.name} {verdict}: {_amount(whole, quantity.unit)}."
