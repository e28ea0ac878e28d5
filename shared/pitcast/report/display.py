"""Stored SI values as people read them: in their units, rounded, and safe in a spreadsheet."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pitcast.units import M_PER_FOOT, MM_PER_INCH, MPA_PER_PSI

if TYPE_CHECKING:
    import polars as pl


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

    def column(self, name: str) -> tuple[str, Unit | None]:
        """A column's name in words, and its unit."""
        for ending, unit in self.units.items():
            if name.endswith(f"_{ending}") and not name.endswith(f"_per_{ending}"):
                return name.removesuffix(f"_{ending}").replace("_", " "), unit
        return name.replace("_", " "), None


def clock(degrees: float | None) -> str:
    if degrees is None:
        return "–"
    hours, minutes = divmod(round(degrees * 2) % 720, 60)
    return f"{hours or 12}:{minutes:02d}"


def csv_bytes(table: "pl.DataFrame", *, header: bool = True) -> bytes:
    """CSV in which no text can be taken for a formula: such text gets a leading apostrophe."""
    import io

    import polars as pl

    text = pl.col(pl.String)
    buffer = io.BytesIO()
    guarded = table.with_columns(text.str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1"))
    guarded.write_csv(buffer, include_header=header)
    return buffer.getvalue()
