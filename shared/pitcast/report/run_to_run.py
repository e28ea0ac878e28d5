"""Every run's readings side by side, along the latest odometer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pitcast.analyses.answer import ReportOptions
from pitcast.display import Display
from pitcast.engine.blocks import Blocks, stacked
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.report.sheets import Sheet

TITLE = "Run to run"
_RUN_APART = 1 << 32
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


def sheet(
    histories: Blocks,
    matches: Blocks,
    runs: Sequence[Inspection],
    options: ReportOptions,
    show: Display,
) -> Sheet:
    names, most = [run.label for run in runs], options.workbook_rows
    readings, links, ends = _deepest(histories, matches, names, most)
    rows, titles, total = side_by_side(readings, links, names, most)
    return replace(
        Sheet.of(TITLE, rows, titles, show),
        total=ends or total,
        kept="deepest of at least" if ends else "deepest of",
        whole="histories.csv and matches.csv have all",
    )


def _deepest(
    histories: Blocks, matches: Blocks, names: Sequence[str], most: int
) -> tuple[Frame, Frame, int]:
    """Enough readings and matches for the `most` deepest rows. Where that is not all of them, the
    number of readings that end a row."""
    if histories.height <= most * len(names):
        return histories.whole(), matches.whole(), 0

    def key(inspection: str, row: str) -> pl.Expr:
        number = pl.col(inspection).cast(pl.Enum(names)).to_physical().cast(pl.Int64)
        return number * _RUN_APART + pl.col(row)

    own, sides, depth = key("inspection", "source_row"), ("earlier", "later"), pl.col("depth_pct")
    ends, least_pct, ends_pct, parts = 0, 0.0, np.zeros(0), []
    for rows in histories.narrowed("inspection", "source_row", "depth_pct", "fate"):
        ending_pct = rows["depth_pct"].filter(rows["fate"] != "matched").to_numpy()
        ends, ends_pct = ends + len(ending_pct), np.r_[ends_pct, ending_pct]
        if len(ends_pct) >= most:
            ends_pct = np.partition(ends_pct, -most)[-most:]
            least_pct = ends_pct[0]
        parts.append(rows.filter(depth >= least_pct).select(own, depth))
    deep = pl.concat(parts).filter(depth >= least_pct).drop("depth_pct")
    both = [key(f"{side}_inspection", f"{side}_row").alias(side) for side in sides]
    pairs = pl.concat(rows.select(both) for rows in matches)
    # A row runs from a deep reading to both ends of its history.
    is_kept, reached = pl.repeat(False, pairs.height, eager=True), [deep.to_series()]
    for near, far in (sides, sides[::-1]):
        front = reached[0]
        for _ in names[1:]:
            is_next = pairs[near].is_in(front.implode())
            is_kept, front = is_kept | is_next, pairs[far].filter(is_next)
            reached.append(front)
    wanted = np.sort(pl.concat(reached).to_numpy())

    def among(rows: Frame) -> Frame:
        keys = rows.select(own).to_series().to_numpy()
        return rows.filter(wanted.searchsorted(keys) < wanted.searchsorted(keys, "right"))

    links = matches.take(np.flatnonzero(is_kept.to_numpy()))
    return stacked([among(rows) for rows in histories]), links, ends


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
    begun = later.select(pl.col("source_row").alias(new)).join(links, on=new, how="anti")
    going = rows.join(links, on=old, how="semi")
    shared = pl.col(old).is_in(links[old].filter(links[old].is_duplicated()).implode())
    plain = going.filter(~shared).join(links, on=old)
    going, links = going.filter(shared), links.filter(shared)
    counts = going.group_by(old).len("rows").join(links.group_by(old).len("links"), on=old)
    pairs = counts.with_columns(n=pl.int_ranges(pl.max_horizontal("rows", "links"))).explode("n")
    for side, count in ((going, "rows"), (links, "links")):
        numbered = side.sort(side.columns).with_columns(own=pl.int_range(pl.len()).over(old))
        own = pl.min_horizontal("n", pl.col(count) - 1).cast(pl.Int64)
        pairs = pairs.with_columns(own=own).join(numbered, on=[old, "own"])
    return pl.concat([plain, pairs.drop("rows", "links", "n", "own"), ended, begun], how="diagonal")
