"""Stored SI values as people read them: in their units and rounded. Internal."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pitcast.units import LENGTH_MM, M_PER_FOOT, MM_PER_INCH, MPA_PER_PSI, PRESSURE_MPA


@dataclass(frozen=True)
class Unit:
    symbol: str
    per_stored: float
    decimals: int


_BOTH = {
    "pct": Unit("%", 1, 0),
    "years": Unit("years", 1, 1),
    "year": Unit("year", 1, 1),
    "deg": Unit("°", 1, 0),
}
_SYSTEMS = {
    "metric": {
        "mm_per_year": Unit("mm/yr", 1, 3),
        "mm": Unit("mm", 1, 1),
        "m": Unit("m", 1, 2),
        "mpa": Unit("MPa", 1, 2),
        **_BOTH,
    },
    "us": {
        "mm_per_year": Unit("mpy", 1e3 / MM_PER_INCH, 1),
        "mm": Unit("in", 1 / MM_PER_INCH, 3),
        "m": Unit("ft", 1 / M_PER_FOOT, 1),
        "mpa": Unit("psi", 1 / MPA_PER_PSI, 0),
        **_BOTH,
    },
}
SYSTEMS = tuple(_SYSTEMS)
_US_UNITS = ("mil", "in", "ft", "mi", "psi", "ksi")
# The meanings of the columns that tell a file's system, the most telling first.
_TELLING = ("distance", "offset", "remaining_wall", "start", "wall", "length", "nominal_wall")


class Display:
    """Quantities are named by the ending of their column, such as `mm` or `mpa`."""

    def __init__(self, system: str) -> None:
        self.system = system
        self.units = _SYSTEMS[system]

    def __call__(self, value: float | None, quantity: str, *, down: bool = False) -> str:
        """`down` never rounds up, for a pressure that must not be exceeded."""
        unit = self.units[quantity]
        gap = "" if quantity in ("pct", "deg") else " "
        return "–" if value is None else self.number(value, quantity, down=down) + gap + unit.symbol

    def number(self, value: float | None, quantity: str, *, down: bool = False) -> str:
        if value is None:
            return "–"
        unit = self.units[quantity]
        shown = value * unit.per_stored - (
            0.499 * 10.0**-unit.decimals if down and value > 0 else 0
        )
        return f"{shown:z,.{unit.decimals}f}"

    def quoted(self, value: float, quantity: str) -> str:
        """For a message: at least four digits, so that the user knows their own value again."""
        unit = self.units[quantity]
        shown = value * unit.per_stored
        decimals = max(3 - math.floor(math.log10(abs(shown) or 1)), unit.decimals)
        digits = f"{shown:z,.{decimals}f}"
        return f"{digits.rstrip('0').rstrip('.') if decimals else digits} {unit.symbol}"


def system_of(unit: str | None) -> str | None:
    """The system of a unit of length or pressure."""
    if unit in _US_UNITS:
        return "us"
    return "metric" if unit in LENGTH_MM or unit in PRESSURE_MPA else None


def system_of_file(columns: Iterable[tuple[str, str | None]]) -> str | None:
    """The system of a table, from the meaning and the unit of each of its columns."""
    found = {
        meaning: system for meaning, unit in reversed([*columns]) if (system := system_of(unit))
    }
    return next((found[meaning] for meaning in (*_TELLING, *found) if meaning in found), None)


def quantity_of(column: str) -> str | None:
    """The unit that ends a column's name, as `Display` names it."""
    endings = (
        ending
        for ending in _SYSTEMS["metric"]
        if column.endswith(f"_{ending}") and not column.endswith(f"_per_{ending}")
    )
    return next(endings, None)


def clock(degrees: float | None) -> str:
    if degrees is None:
        return "–"
    hours, minutes = divmod(math.floor(degrees * 2 + 0.5) % 720, 60)
    return f"{hours or 12}:{minutes:02d}"


def percent(probability: float) -> str:
    if probability > 0.995:
        return "over 99%"
    return "below 0.001%" if probability < 1e-5 else f"{probability * 100:.2g}%"
