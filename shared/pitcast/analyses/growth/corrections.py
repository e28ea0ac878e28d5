"""The matches that an engineer confirmed, broke or made."""

from collections.abc import Collection, Sequence

import polars as pl

from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.text import listed

_REACH_M = 3.0


def corrected(
    links: Frame, old: Frame, new: Frame, runs: Sequence[Inspection]
) -> tuple[Frame, list[int]]:
    """With the corrections that hold here. `old` is on the later odometer. A match that is made
    displaces both defects' others, unless those are confirmed too."""
    if not runs[1].matches:
        return links.with_columns(by_hand=False), []
    said = _said(runs)
    for side, column, rows in (("earlier", "earlier_row", old), ("later", "row", new)):
        places = rows.select(
            pl.col("source_row").alias(column),
            pl.int_range(pl.len()).alias(side),
            pl.col("distance_m").alias(f"{side}_m"),
            (pl.col("length_mm").fill_null(0) / 1e3).alias(f"{side}_length_m"),
        )
        said = said.join(places, on=column, how="left", maintain_order="left")
    reach_m = _REACH_M + pl.col("earlier_length_m") + pl.col("later_length_m")
    is_near = (pl.col("earlier_m") - pl.col("later_m")).abs() <= reach_m
    holds = pl.col("is_of_step") & is_near.fill_null(False)
    pair, said = ["earlier", "later"], said.filter(holds)
    links = links.cast(dict.fromkeys(pair, pl.Int64))
    same = said.filter("same").select(pair)
    made = same.join(links, on=pair, how="anti")
    others = links.join(said, on=pair, how="anti").filter(
        ~pl.col(side).is_in(made[side].implode()) for side in pair
    )
    both = pl.concat(
        [others.with_columns(by_hand=False), same.with_columns(confidence=1.0, by_hand=True)],
        how="diagonal",
    )
    relation = (
        pl.when(pl.len().over("later") > 1)
        .then(pl.lit("merged"))
        .when(pl.len().over("earlier") > 1)
        .then(pl.lit("split"))
        .otherwise(pl.lit("one_to_one"))
    )
    return both.with_columns(relation=relation).sort(pair), said["at"].to_list()


def warn_of_idle(runs: Sequence[Inspection], held: Collection[int], warn: Warn) -> None:
    rows = _said(runs).select("at", "earlier_row", "row").rows() if runs[1].matches else []
    if idle := [f"{a} with {b}" for at, a, b in rows if at not in held]:
        warn(
            f"Inspection {runs[1].label}: Corrected matches do not count unless they pair rows of "
            f"corrosion that lie near each other in {runs[0].label} and {runs[1].label} "
            f"({listed(idle)})."
        )


def _said(runs: Sequence[Inspection]) -> Frame:
    said = pl.DataFrame(
        [
            (each.earlier_row, each.row, each.same, each.earlier in (None, runs[0].label))
            for each in runs[1].matches or ()
        ],
        schema=["earlier_row", "row", "same", "is_of_step"],
        orient="row",
    )
    last = said.unique(["earlier_row", "row", "is_of_step"], keep="last", maintain_order=True)
    return last.with_row_index("at")
