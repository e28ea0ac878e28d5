"""Damage types and dimension classes of the latest inspection."""

import numpy as np
import polars as pl

from pitcast.methods.dimensions import CLASSES, class_index
from pitcast_workers.analyses._line import IS_CORROSION, floats, latest, residual_wall, types_of
from pitcast_workers.context import Context, Result


def classify(context: Context) -> Result:
    rows = context.read_all(
        latest(context), ["kind", "wall_mm", "depth_pct", "length_mm", "width_mm"]
    )
    corrosion = rows.filter(IS_CORROSION)
    types, unit = types_of(context, corrosion)
    sized = rows.fill_null(0.0)
    shape = class_index(*(floats(sized, name) for name in ("length_mm", "width_mm", "wall_mm")))
    classes = rows.select(
        dimension_class=pl.when(
            pl.col("length_mm").is_not_null(), pl.col("width_mm").is_not_null()
        ).then(pl.Series(CLASSES).gather(shape)),
        damage_type=pl.when(IS_CORROSION).then(
            pl.Series(types.labels).gather(types.interval(residual_wall(rows, unit)))
        ),
    )
    context.write_sharded("~classes", classes)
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
    context.write("damage_types", intervals)
    if types.barrier > context.options.damage_barrier:
        context.warn(
            f"The barrier of the damage types was raised to {types.barrier:.1%}, to leave at most "
            "five."
        )
    return {
        "defects": corrosion.height,
        "type_count": types.type_count,
        "barrier": types.barrier,
        "unit": unit,
        "intervals": intervals.drop("unit").to_dicts(),
        "deep_tail": {
            "count": types.counts[np.array(types.labels) == "deep_tail"].sum(),
            "deepest_pct": corrosion["depth_pct"].max(),
        },
        "dimension_classes": dict(
            classes["dimension_class"].drop_nulls().value_counts().sort("dimension_class").rows()
        ),
    }
