"""Damage types and dimension classes of the latest inspection."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.ingest import RUNS
from pitcast.analyses.line import IS_CORROSION, counts, floats, greatest
from pitcast.engine import columns as c
from pitcast.engine.stage import Analysis, Warn
from pitcast.engine.tables import Frame, Row, Table
from pitcast.manifest import keys as k
from pitcast.manifest.keys import key
from pitcast.methods.arrays import Floats
from pitcast.methods.damage_types import DamageTypes, damage_types
from pitcast.methods.dimensions import CLASSES, class_index


@dataclass(frozen=True, kw_only=True)
class ClassificationOptions:
    damage_barrier: float = key(
        k.number(0.001, 0.5), "Least share of defects in a damage type", default=0.05
    )


DAMAGE_TYPES = Table(
    "damage_types",
    "One row for each of ten intervals of residual wall",
    (
        c.text("damage_type", "A [type](methods/state-graph.md), or a tail outside the types"),
        c.number("residual_from", "The thin end of the interval"),
        c.number("residual_to", "Its thick end"),
        c.text("unit", "Of both: `mm` on one nominal wall, else `%`"),
        c.whole("count", "The corrosion defects in it"),
        c.number("share", "Their share of all"),
    ),
)
CLASSIFIED = Table(
    "~classes",
    "Classification",
    (
        c.SOURCE_ROW,
        c.text(
            "dimension_class",
            "`GENE` general, `PITT` pitting, `PINH` pinhole, `AXGR` and `CIGR` axial and "
            "circumferential grooving, `AXSL` and `CISL` slotting",
            "Class",
        ),
        DAMAGE_TYPES["damage_type"],
    ),
)


@dataclass(frozen=True)
class DeepTail:
    count: int
    deepest_pct: float | None


@dataclass(frozen=True)
class Classification:
    defects: int
    type_count: int
    barrier: float
    unit: str
    intervals: list[Row]
    deep_tail: DeepTail
    dimension_classes: dict[str, int]


def classify(
    rows: Annotated[
        Frame, RUNS.whole("source_row", "kind", "wall_mm", "depth_pct", "length_mm", "width_mm")
    ],
    options: ClassificationOptions,
    warn: Warn,
) -> tuple[Annotated[Frame, CLASSIFIED], Annotated[Frame, DAMAGE_TYPES], Classification]:
    corrosion = rows.filter(IS_CORROSION)
    types, unit = types_of(corrosion, options)
    sized = rows.fill_null(0.0)
    shape = class_index(*(floats(sized, name) for name in ("length_mm", "width_mm", "wall_mm")))
    classes = rows.select(
        "source_row",
        dimension_class=pl.when(
            pl.col("length_mm").is_not_null(), pl.col("width_mm").is_not_null()
        ).then(pl.Series(CLASSES).gather(shape)),
        damage_type=pl.when(IS_CORROSION).then(
            pl.Series(types.labels).gather(types.interval(residual_wall(rows, unit)))
        ),
    )
    intervals = pl.DataFrame(
        {
            "damage_type": types.labels,
            "residual_from": types.edges[:-1],
            "residual_to": types.edges[1:],
            "unit": unit,
            "count": types.counts,
            "share": types.counts / max(corrosion.height, 1),
        }
    )
    if types.barrier > options.damage_barrier:
        warn(
            f"The barrier of the damage types was raised to {types.barrier:.1%}, to leave at most "
            "five."
        )
    result = Classification(
        defects=corrosion.height,
        type_count=types.type_count,
        barrier=types.barrier,
        unit=unit,
        intervals=intervals.drop("unit").to_dicts(),
        deep_tail=DeepTail(
            types.counts[np.array(types.labels) == "deep_tail"].sum(),
            greatest(corrosion["depth_pct"]),
        ),
        dimension_classes=counts(classes["dimension_class"]),
    )
    return classes, intervals, result


def residual_wall(rows: Frame, unit: str) -> Floats:
    share = 100 - pl.col("depth_pct")
    return floats(rows, share if unit == "%" else share * pl.col("wall_mm") / 100)


def types_of(rows: Frame, options: ClassificationOptions) -> tuple[DamageTypes, str]:
    """The damage types of corrosion rows: in mm on one nominal wall, else in percent."""
    unit = "mm" if rows["wall_mm"].round(2).n_unique() == 1 else "%"
    return damage_types(residual_wall(rows, unit), barrier=options.damage_barrier), unit


ANALYSIS = Analysis(
    name="classification",
    queue="classification",
    about="Damage types and dimension classes",
    needs=("inspections",),
    stages=(classify,),
    result=Classification,
    tables=(DAMAGE_TYPES,),
    features=(CLASSIFIED.shard(),),
    options=ClassificationOptions,
)
