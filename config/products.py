"""Altimeter products as table entries, and the limits on input files."""

import re
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

import msgspec

from .quantities import STORED, Components, Names, Variable
from .section import Count, Positive, Section, packaged_table

LEVELS = ("extract", "level3", "ogdr", "igdr", "gdr")


class Lookup(Section):
    """Text from a global attribute, a variable of one number, or else the file's name: `value`, else the match."""

    attribute: str = ""
    pattern: str = "(.+)"
    value: str = ""
    variable: str = ""
    missions: tuple[str, ...] = ()  # Empty: all.

    def __post_init__(self) -> None:
        _check_pattern(self.pattern)


# Fixed text, or look-ups to try in turn.
Text = str | tuple[Lookup, ...]


class FlagRule(Section):
    """Marks records whose flag is not among `good`, is among `bad`, has one of `bits` set, or lies beyond a limit."""

    variable: Names
    reason: Literal["land", "ice", "rain", "quality"]
    only: Variable | None = None
    good: tuple[int, ...] = ()
    bad: tuple[int, ...] = ()
    bits: tuple[int, ...] = ()
    above: float | None = None
    below: float | None = None
    missions: tuple[str, ...] = ()  # Empty: all.
    except_missions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if sum([bool(self.good), bool(self.bad), bool(self.bits), self.has_limits]) != 1:
            raise ValueError("a flag needs exactly one of good, bad, bits and above or below")
        if not all(0 <= bit < 32 for bit in self.bits):
            raise ValueError("bits are numbered 0 to 31")

    @property
    def has_limits(self) -> bool:
        return self.above is not None or self.below is not None

    def applies_to(self, mission: str) -> bool:
        return mission in (self.missions or (mission,)) and mission not in self.except_missions


class Codes(Section):
    """A flag that is read as 1 where it is among `yes`, as 0 where it is among `no`, and else as missing."""

    variable: Names
    yes: tuple[int, ...]
    no: tuple[int, ...]


class _ProductKeys(Section):
    """Where a netCDF product keeps each quantity. `like` names a packaged entry that supplies the keys left out."""

    like: str = ""
    label: str | None = None
    identify: dict[str, str] | None = None
    requires: Names | None = None
    mission: Text | None = None
    level: Text | None = None
    edited: bool | None = None
    bias_corrected: bool | None = None
    version: Text | None = None
    created: Text | None = None
    cycle: Text | None = None
    pass_number: Text | None = None
    time: Names | None = None
    latitude: Names | None = None
    longitude: Names | None = None
    swh: Names | None = None
    swh_rms: Names | None = None
    wind: Names | None = None
    wind_fault: Text | None = None
    sigma0: Names | None = None
    sigma0_rms: Names | None = None
    waveforms: Names | None = None
    full_waveforms: Count | None = None
    flags: tuple[FlagRule, ...] | None = None
    sar_mode: Codes | None = None

    def __post_init__(self) -> None:
        if self.like and self.like not in _packaged_entries():
            raise ValueError(f"like must be one of {', '.join(_packaged_entries())}")
        missing = [key for key in ("time", "latitude", "longitude", "swh") if not getattr(self, key)]
        if missing and not self.like:
            raise ValueError(f"a product needs {', '.join(missing)}")
        levels = [self.level] if isinstance(self.level, str) else [lookup.value for lookup in self.level or ()]
        if not set(levels) <= set(LEVELS):
            raise ValueError(f"level must be one of {', '.join(LEVELS)}")
        for pattern in (self.identify or {}).values():
            _check_pattern(pattern)

    def variable_of(self, quantity: str) -> Names | Components | Codes | None:
        names: Names | Components | Codes | None = getattr(self, quantity)
        return names


if TYPE_CHECKING:
    Product = _ProductKeys
else:
    # Each further stored quantity gets a key too. Those above keep their places, which stored digests depend on.
    Product = msgspec.defstruct(
        "Product",
        [(key, Names | Components | None, None) for key in STORED if key not in _ProductKeys.__struct_fields__],
        bases=(_ProductKeys,),
        module=__name__,
        kw_only=True,
    )


class Limits(Section):
    max_file_mb: Positive = 4000.0
    max_unpacked_mb: Positive = 1000.0
    max_text_mb: Positive = 200.0
    max_records: Count = 10_000_000
    max_grid_values: Count = 250_000_000
    max_zip_members: Count = 10_000
    max_read_s: Positive = 300.0


def all_products(own: Mapping[str, Product]) -> dict[str, Product]:
    """Entries in the order in which they are tried: the user's own, then the packaged ones of other names."""
    packaged = _packaged_products()
    completed = {name: _complete(product, packaged) for name, product in own.items()}
    return completed | {name: product for name, product in packaged.items() if name not in own}


@cache
def _packaged_entries() -> dict[str, Any]:
    entries = packaged_table("products")
    for key, quantity in STORED.items():
        for product, names in quantity.variables.items():
            entries[product][key] = names
    return entries


@cache
def _packaged_products() -> dict[str, Product]:
    products = msgspec.convert(_packaged_entries(), dict[str, Product])
    return {name: _complete(product, products) for name, product in products.items()}


def _complete(product: Product, others: Mapping[str, Product]) -> Product:
    if not product.like:
        return product
    given = {key: value for key, value in msgspec.structs.asdict(product).items() if value is not None}
    return msgspec.structs.replace(_complete(others[product.like], others), **given | {"like": ""})


def _check_pattern(pattern: str) -> None:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"{pattern!r} is not a regular expression: {error}") from None
