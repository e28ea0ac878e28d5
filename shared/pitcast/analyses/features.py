"""The table of defects, to which each analysis adds its columns."""

from typing import Annotated

import polars as pl

from pitcast.analyses.ingest import LOSS
from pitcast.analyses.ingest.tables import UNPUBLISHED
from pitcast.analyses.registry import ANALYSES
from pitcast.engine.columns import SOURCE_ROW
from pitcast.engine.stage import Each, FeatureParts, for_each
from pitcast.engine.tables import Frame, Table, ordered, side_by_side

LEADING_ROWS = 200
USUAL_SORTS = ("-erf", "-depth_pct", "-growth_mm_per_year", "due")
# What is known of a defect as it was inspected comes before its growth and what follows from that.
PARTS = [
    read.table
    for analysis in sorted(ANALYSES, key=lambda each: each.name not in ("classification", "burst"))
    for read in analysis.features
]
_WORDS = LOSS.pick("event", "comment")
FEATURES = Table(
    "features",
    "One row for each metal-loss defect of the latest inspection, in order of distance",
    (
        *(column for column in LOSS.columns if column not in (*_WORDS, *UNPUBLISHED)),
        *dict.fromkeys(c for part in PARTS for c in part.columns if c != SOURCE_ROW),
        *_WORDS,
    ),
)
LEADING = Table("~leading", "A shard's first rows in each of the usual orders", FEATURES.columns)


@for_each(Each.SHARD)
def join(
    loss: Annotated[Frame, LOSS.shard()], parts: FeatureParts
) -> tuple[Annotated[Frame, FEATURES], Annotated[Frame, LEADING]]:
    """The columns of an analysis that did not succeed are empty. A part that has only some rows
    may also correct a column of an earlier part."""
    features = loss.drop(column.name for column in UNPUBLISHED)
    for read, part in parts:
        if part is not None and read.how == "shard":
            features = side_by_side(features, part)
            continue
        given = features.select(SOURCE_ROW.name).join(
            read.table.empty() if part is None else part,
            on=SOURCE_ROW.name,
            how="left",
            maintain_order="left",
            validate="1:1",
        )
        features = features.with_columns(
            column.fill_null(features[column.name]) if column.name in features else column
            for column in given.drop(SOURCE_ROW.name)
        )
    keys = FEATURES.rounded(features.select(sort.removeprefix("-") for sort in USUAL_SORTS))
    firsts = (ordered(keys.with_row_index("at"), sort, LEADING_ROWS)["at"] for sort in USUAL_SORTS)
    return features, features[pl.concat(firsts).unique().sort()]
