"""Damage types and dimension classes of the latest inspection."""

from collections import Counter
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.ingest import RUNS
from pitcast.analyses.line import IS_CORROSION, counted_corrosion, counts, floats, greatest
from pitcast.engine import columns as c
from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Analysis, Each, Warn, for_each
from pitcast.engine.tables import Frame, Row, Table
from pitcast.manifest import keys as k
from pitcast.manifest.keys import key
from pitcast.methods.arrays import Floats
from pitcast.methods.damage_types import DamageTypes, damage_types, interval_of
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
        c.text("unit", "The unit of both ends: `mm` if the line has one nominal wall, else `%`"),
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
class Edges:
    """Of the intervals, in hexadecimal: as numbers they would keep only ten digits."""

    edges: list[str]
    labels: list[str]
    unit: str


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


def find_types(
    loss: Annotated[Blocks, RUNS.whole("kind", "wall_mm", "depth_pct", "length_mm", "width_mm")],
    options: ClassificationOptions,
    warn: Warn,
) -> tuple[Annotated[Frame, DAMAGE_TYPES], Edges, Classification]:
    classes, parts = Counter[str](), []
    for rows in loss:
        classes.update(counts(_dimension_classes(rows)))
        parts.append(counted_corrosion([rows], "wall_mm", "depth_pct"))
    corrosion = pl.concat(parts)
    (types, unit), total = types_of(corrosion, options), int(corrosion["count"].sum())
    intervals = pl.DataFrame(
        {
            "damage_type": types.labels,
            "residual_from": types.edges[:-1],
            "residual_to": types.edges[1:],
            "unit": unit,
            "count": types.counts,
            "share": types.counts / max(total, 1),
        }
    )
    if types.barrier > options.damage_barrier:
        warn(
            f"The barrier of the damage types was raised to {types.barrier:.1%}, to leave at most "
            "five."
        )
    result = Classification(
        defects=total,
        type_count=types.type_count,
        barrier=types.barrier,
        unit=unit,
        intervals=intervals.drop("unit").to_dicts(),
        deep_tail=DeepTail(
            types.counts[np.array(types.labels) == "deep_tail"].sum(),
            greatest(corrosion["depth_pct"]),
        ),
        dimension_classes=dict(sorted(classes.items())),
    )
    return (
        intervals,
        Edges([edge.hex() for edge in types.edges.tolist()], types.labels, unit),
        result,
    )


@for_each(Each.SHARD)
def classify(
    rows: Annotated[Frame, RUNS.shard("kind", "wall_mm", "depth_pct", "length_mm", "width_mm")],
    known: Edges,
) -> Annotated[Frame, CLASSIFIED]:
    edges = np.array([float.fromhex(each) for each in known.edges])
    labels = pl.Series(known.labels).gather(interval_of(edges, residual_wall(rows, known.unit)))
    return rows.select(
        "source_row",
        dimension_class=_dimension_classes(rows),
        damage_type=pl.when(IS_CORROSION).then(labels),
    )


def _dimension_classes(rows: Frame) -> pl.Series:
    sizes = (
        floats(rows, pl.col(name).fill_null(0)) for name in ("length_mm", "width_mm", "wall_mm")
    )
    is_sized = rows["length_mm"].is_not_null() & rows["width_mm"].is_not_null()
    return pl.Series(CLASSES).gather(class_index(*sizes)).set(~is_sized, None)


def residual_wall(rows: Frame, unit: str) -> Floats:
    share = 100 - pl.col("depth_pct")
    return floats(rows, share if unit == "%" else share * pl.col("wall_mm") / 100)


def each_residual(counted: Frame, unit: str) -> Floats:
    return np.repeat(residual_wall(counted, unit), counted["count"].to_numpy())


def types_of(rows: Frame, options: ClassificationOptions) -> tuple[DamageTypes, str]:
    """The damage types of counted corrosion: in mm on one nominal wall, else in percent."""
    unit = "mm" if rows["wall_mm"].round(2).n_unique() == 1 else "%"
    return damage_types(each_residual(rows, unit), barrier=options.damage_barrier), unit


ANALYSIS = Analysis(
    name="classification",
    queue="classification",
    about="Damage types and dimension classes",
    needs=("inspections",),
    stages=(find_types, classify),
    result=Classification,
    tables=(DAMAGE_TYPES,),
    features=(CLASSIFIED.shard(),),
    options=ClassificationOptions,
)
