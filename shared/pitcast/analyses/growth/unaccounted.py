"""What an earlier run found that matters, and that the latest neither finds nor shows repaired."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from pitcast.analyses.growth.nearby import Z_99, deepest_near, moved, within
from pitcast.analyses.growth.results import Unaccounted
from pitcast.analyses.line import IS_CORROSION, IS_REPAIRED, floats, usual_sigma_pct
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, neighbours
from pitcast.text import rows_named

COLUMNS = ("fails",)
_DEEP_PCT = 50.0
_FLAW_REACH_M = 1.0
_NAMED_ROWS = 8
_FLAWS = {"crack": "cracks or gouges", "dent": "dents"}
# A recoat is no repair of corrosion inside, nor of a defect that is past a limit.
_RECOAT_SUFFICES = ~pl.col("fails") & pl.col("surface").ne_missing("internal")


def readings(
    old: Frame,
    linked: pl.Series,
    new: Frame,
    repairs: Frame,
    runs: Sequence[Inspection],
    warn: Warn,
    *,
    is_previous: bool,
) -> Iterator[Unaccounted]:
    """Of one earlier run, on the latest odometer. `linked` is its corrosion that the next run
    matches, and `runs` are it and the latest. What two later tools miss is only warned of."""
    is_linked = IS_CORROSION & (IS_CORROSION.cum_sum() - 1).cast(pl.Int64).is_in(linked.implode())
    deep = old.with_columns(linked=is_linked).filter(
        (pl.col("depth_pct") >= _DEEP_PCT) | pl.col("fails"),
        ~IS_REPAIRED,
        is_previous | ~pl.col("linked"),
    )
    recoated = pl.col("repair").is_not_null() | pl.Series(within(deep, repairs))
    mended = pl.Series(within(deep, repairs.filter(IS_REPAIRED)))
    deep = deep.filter(~mended & ~(recoated & _RECOAT_SUFFICES))
    after = deepest_near(deep, new)
    noise_pct = Z_99 * np.linalg.norm(usual_sigma_pct(runs, new))
    shallower = floats(after, "depth_pct") < floats(deep, "depth_pct") - noise_pct
    shrunk = after["repair"].ne_missing("repaired") & pl.Series(shallower)
    gone = after["depth_pct"].is_null() & ~deep["linked"]
    if len(named := deep["source_row"].filter(gone | shrunk)):
        warn(
            f"Inspection {runs[0].label}: Readings of {_DEEP_PCT:g}% or more, or past a limit, are "
            f"missing or far shallower in {runs[1].label}, and are not assessed. Check that they "
            f"were repaired ({rows_named(named)})."
        )
    if is_previous:
        in_doubt = deep["source_row"].filter(gone | (shrunk & deep["fails"]))
        yield from _named(runs[0], "deep readings", in_doubt)


def flaws(
    old: Frame, onward: Sequence[Alignment], new: Frame, repairs: Frame, run: Inspection
) -> Iterator[Unaccounted]:
    """A later tool of another kind does not see the cracks and dents that an earlier one did."""
    old = moved(old.filter(pl.col("matters").fill_null(True)), onward)
    old = old.filter(~within(old, repairs.filter(IS_REPAIRED)))
    for flaw, words in _FLAWS.items():
        rows, later = (each.filter(flaw=flaw) for each in (old, new))
        # Tools disagree on slight dents, so one of unknown depth needs only a tool that sees dents.
        is_lost = ~_is_near(rows, later) & rows["matters"].fill_null(later.is_empty()).to_numpy()
        yield from _named(run, words, rows["source_row"].filter(is_lost))


def uninspected(old: Frame, alignment: Alignment) -> int:
    """How many defects of the run before lie beyond the ends of the latest."""
    return int((~alignment.covers(floats(old, "distance_m"))).sum())


def _is_near(rows: Frame, others: Frame) -> Bools:
    reach_m = floats(rows, pl.col("length_mm").fill_null(0)) / 1e3 + _FLAW_REACH_M
    found = neighbours(floats(rows, "distance_m"), reach_m, np.sort(floats(others, "distance_m")))
    return np.isin(np.arange(rows.height), found[0])


def _named(run: Inspection, what: str, source_rows: pl.Series) -> Iterator[Unaccounted]:
    if len(source_rows):
        first = source_rows.sort().head(_NAMED_ROWS).to_list()
        yield Unaccounted(run.label, what, len(source_rows), first)
