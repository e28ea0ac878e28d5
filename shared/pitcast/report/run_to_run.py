"""Every run's readings side by side, along the latest odometer."""

from collections.abc import Sequence

import polars as pl

from pitcast.engine.tables import Frame

_READING = {
    "source_row": "row",
    "distance_m": "odometer",
    "aligned_m": "aligned",
    "clock_deg": "clock",
    "depth_pct": "depth",
    "length_mm": "length",
    "width_mm": "width",
}
_WORDS = {"one_to_one": "matched", "not_seen_again": "not seen", "not_inspected": "not covered"}


def side_by_side(
    histories: Frame, matches: Frame, names: Sequence[str], most: int
) -> tuple[Frame, dict[str, str], int]:
    """The `most` deepest rows, the title of each column, and how many rows there are in all.

    Each reading and each match is in a row. A box that covers several is repeated beside each.
    """
    runs = [histories.filter(pl.col("inspection") == name) for name in names]
    rows = runs[0].select(pl.col("source_row").alias("0_source_row"))
    for at in range(1, len(runs)):
        links = matches.filter(pl.col("later_inspection") == names[at])
        rows = _extended(rows, links, runs[at], at)
    titles = {"place_m": "Distance"}
    for at, (name, run) in enumerate(zip(names, runs, strict=True)):
        own = run.select(*_READING, "origin", "fate").rename(f"{at}_{{}}".format)
        rows = rows.join(own, on=f"{at}_source_row", how="left")
        if at:
            said = pl.coalesce(f"{at}_match", f"{at}_origin", f"{at - 1}_fate")
            rows = rows.with_columns(said.replace(_WORDS))
            titles |= {f"{at}_match": f"{name} match", f"{at}_confidence": f"{name} confidence"}
        titles |= {f"{at}_{column}": f"{name} {words}" for column, words in _READING.items()}
    latest_first = range(len(runs))[::-1]
    rows = rows.with_columns(place_m=pl.coalesce(f"{at}_aligned_m" for at in latest_first))
    del titles[f"{len(runs) - 1}_aligned_m"]
    order = ["place_m", *(f"{at}_source_row" for at in latest_first)]
    total = rows.height
    if total > most:
        deepest = pl.max_horizontal(f"{at}_depth_pct" for at in latest_first)
        rows = rows.sort(-deepest, *order, nulls_last=True).head(most)
    return rows.sort(order, nulls_last=True).select(*titles), titles, total


def _extended(rows: Frame, links: Frame, later: Frame, at: int) -> Frame:
    """The rows with one more run. Where m readings merge into a box that then splits into n, they
    are paired off, since m × n rows could be very many."""
    old, new = f"{at - 1}_source_row", f"{at}_source_row"
    links = links.select(
        pl.col("earlier_row").alias(old),
        pl.col("later_row").alias(new),
        pl.col("relation").alias(f"{at}_match"),
        pl.col("confidence").alias(f"{at}_confidence"),
    )
    ended = rows.join(links, on=old, how="anti")
    going = rows.join(links, on=old, how="semi")
    counts = going.group_by(old).len("rows").join(links.group_by(old).len("links"), on=old)
    pairs = counts.with_columns(n=pl.int_ranges(pl.max_horizontal("rows", "links"))).explode("n")
    for side, count in ((going, "rows"), (links, "links")):
        numbered = side.sort(side.columns).with_columns(own=pl.int_range(pl.len()).over(old))
        own = pl.min_horizontal("n", pl.col(count) - 1).cast(pl.Int64)
        pairs = pairs.with_columns(own=own).join(numbered, on=[old, "own"])
    begun = later.select(pl.col("source_row").alias(new)).join(links, on=new, how="anti")
    return pl.concat([pairs.drop("rows", "links", "n", "own"), ended, begun], how="diagonal")
