"""Stored SI values as people read them: in their units and rounded. Internal."""

from dataclasses import dataclass

from pitcast.units import M_PER_FOOT, MM_PER_INCH, MPA_PER_PSI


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
    hours, minutes = divmod(round(degrees * 2) % 720, 60)
    return f"{hours or 12}:{minutes:02d}"


def percent(probability: float) -> str:
    if probability > 0.995:
        return "over 99%"
    return "below 0.001%" if probability < 1e-5 else f"{probability * 100:.2g}%"
