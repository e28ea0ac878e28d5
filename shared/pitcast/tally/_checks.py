"""Columns checked against each other. Most rows at odds means a misread, such as a wrong unit."""

import math

import polars as pl

from pitcast.tally._sheet import Sheet

_SAMPLE_ROWS = 20_000
_ENOUGH_ROWS = 3
# No tool reports boxes this small, so they are inches or metres under a header of mm.
_LEAST_USUAL_MM = 3.0
# The nearest two units of distance, feet and metres, differ by far more.
_SAME_LENGTH = 0.2


def check_sizes(sheet: Sheet, rows: pl.DataFrame) -> None:
    """The rows are in order of distance."""
    rows = rows.head(_SAMPLE_ROWS)
    loss = rows.select("length_mm", "width_mm", "pipe_mm").filter(rows["loss"])
    lengths_mm = loss["length_mm"].filter(loss["length_mm"] > 0)
    if _mostly(lengths_mm < _LEAST_USUAL_MM) and "length" not in sheet.options.units:
        sheet.doubt(
            f"most metal loss is under {sheet.quoted(_LEAST_USUAL_MM, 'mm')} long, which suggests "
            "a wrong unit",
            'Correct it, or confirm it, with units = { length = "..." }.',
        )
    if _mostly(loss["width_mm"] > math.pi * loss["pipe_mm"]):
        sheet.warnings.append("Most metal loss is wider than the pipe is round. Check the unit.")
    _check_joints(sheet, rows.filter(pl.col("kind") == "weld"))


def _check_joints(sheet: Sheet, stated: pl.DataFrame) -> None:
    if _mostly(stated["joint"].drop_nulls().is_duplicated()):
        sheet.warnings.append(
            "Most joint numbers have several girth welds. If the table holds several inspections, "
            "give each its own file, or a column Inspection year."
        )
    # Vendors give a weld the length of the joint after it, or of the one before.
    gaps_m, length_m = stated["distance_m"].diff(), stated["joint_length_m"]
    # A list may leave joints out, but its welds are never closer than a joint is long.
    widest = pl.select(pl.max_horizontal(gaps_m, gaps_m.shift(-1)) / length_m).to_series()
    if _mostly(widest < 1 - _SAME_LENGTH):
        sheet.doubt(
            "the girth welds are closer together than the joints are long",
            "Check the units of the distance and of the joint length.",
        )


def _mostly(holds: pl.Series) -> bool:
    known = holds.drop_nulls()
    return len(known) >= _ENOUGH_ROWS and known.sum() > 0.75 * len(known)
