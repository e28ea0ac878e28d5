"""The first rows of a table as they were understood, in the units that the file uses."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from pitcast.display import Display, clock, quantity_of, system_of_file
from pitcast.units import LENGTH_MM, PRESSURE_MPA

# What one of each unit is in the stored one.
_STORED = {
    "mm": LENGTH_MM,
    "m": {unit: size_mm / 1e3 for unit, size_mm in LENGTH_MM.items()},
    "mpa": PRESSURE_MPA,
}
_OTHER_ENDINGS = {"_pct": ", %", "_deg": "", "_c": ", °C", "_years": ", years"}


def shown(rows: pl.DataFrame, columns: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """`titles`, and `rows` of text. `columns` are those of the reading."""
    units = {column["meaning"]: column["unit"] for column in reversed(columns)}
    show = Display(system_of_file((c["meaning"], c["unit"]) for c in columns) or "metric")
    titles, cells = [], []
    for values in (each for each in rows if each.count()):
        name, quantity = values.name.removeprefix("source_"), quantity_of(values.name)
        if quantity in _STORED:
            name = name.removesuffix(f"_{quantity}")
            own = (units.get(name), units.get(f"{name}_wall"), show.units[quantity].symbol)
            unit = next(each for each in own if each in _STORED[quantity])
            name, values = f"{name}, {unit}", values / _STORED[quantity][unit]
        for ending, words in _OTHER_ENDINGS.items():
            name = name.removesuffix(ending) + words * name.endswith(ending)
        titles.append(name.replace("_", " "))
        cells.append([clock(each) if quantity == "deg" else _text(each) for each in values])
    return {"titles": titles, "rows": [list(row) for row in zip(*cells, strict=True)]}


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{round(value, 4):z.10g}"
    return "–" if value is None else str(value)
