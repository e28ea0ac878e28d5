"""What an earlier run found that matters, and that the latest neither finds nor shows repaired."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pitcast.analyses.growth.nearby import Z_99, deepest, moved, pairs_near, within
from pitcast.analyses.growth.results import Unaccounted
from pitcast.analyses.line import (
    IS_ARRESTED,
    IS_CORROSION,
    IS_REPAIRED,
    STOPS_GROWTH,
    end_m,
    flags,
    floats,
    start_m,
    usual_sigma_pct,
)
from pitcast.analyses.pipe import BurstOptions, defects, strength
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, neighbours
from pitcast.remarks import ROWS, Remark

_DEEP_PCT, _DEEPEST_PCT = 50.0, 80.0
# Tools box and size differently, but not by so much that less than this is left.
_LEAST_SHARE = 0.25
_FLAW_REACH_M = 1.0
_NAMED_ROWS = 8
_FLAWS = {"crack": "cracks or gouges", "dent": "dents", "loss_in_dent": "dents with metal loss"}
# A recoat is no repair of corrosion inside, nor of a defect that is past a limit.
_RECOAT_SUFFICES = ~pl.col("fails") & pl.col("surface").ne_missing("internal")


def with_boxes(rows: Frame, run: Inspection) -> Frame:
    return rows.with_columns(start_m=start_m(run), end_m=end_m(run))


def with_links(rows: Frame, linked: pl.Series) -> Frame:
    """`linked` indexes a run's corrosion."""
    number = (IS_CORROSION.cum_sum() - 1).cast(pl.Int64)
    return rows.with_columns(linked=IS_CORROSION & number.is_in(linked.implode()))


def past_a_limit(old: Frame, pipe: Frame, diameter_mm: float | None) -> pl.Series:
    """Over 80% deep, or with an ERF above 1 by modified B31G in today's pipe at its place."""
    too_deep = old["depth_pct"] > _DEEPEST_PCT
    if not diameter_mm or pipe.is_empty():
        return too_deep
    at = np.searchsorted(floats(pipe, "start_m"), floats(old, "distance_m"), "right") - 1
    here = pipe.select(
        "smys_mpa", "smts_mpa", needed_mpa=pl.col("maop_mpa") / pl.col("design_factor")
    )
    rows = old.hstack(here[at.clip(0)]).with_row_index().drop_nulls(["smys_mpa", "needed_mpa"])
    box = defects(rows, diameter_mm, BurstOptions())
    burst_mpa = strength(box).pressure_mpa(floats(rows, "depth_pct") / 100, box["length_mm"])
    return too_deep.scatter(rows["index"].filter(burst_mpa < floats(rows, "needed_mpa")), True)


def readings(
    old: Frame,
    new: Frame,
    repairs: Frame,
    runs: Sequence[Inspection],
    note: Callable[[Remark], None],
    *,
    is_previous: bool,
) -> Iterator[Unaccounted]:
    """Of one earlier run, on the latest odometer, with its boxes, links and `fails`. `new` has its
    links too, and `runs` are the two. What two later tools miss is only warned of."""
    deep = old.filter(
        (pl.col("depth_pct") >= _DEEP_PCT) | pl.col("fails"),
        ~(IS_REPAIRED & (IS_ARRESTED | pl.col("repair_kind").is_null())),
        is_previous | ~pl.col("linked"),
        "is_own",
    )
    if deep.is_empty():
        return
    deep = deep.filter(~_is_mended(deep, repairs))
    own, other = pairs_near(deep, new)
    # A shallower neighbour with a history of its own is no trace of an unmatched defect.
    is_trace = (
        deep["linked"].to_numpy()[own]
        | ~new["linked"].to_numpy()[other]
        | (floats(new, "depth_pct")[other] >= floats(deep, "depth_pct")[own])
    )
    own, other = own[is_trace], other[is_trace]
    after = deepest(new, own, other, deep.height)
    noise_pct = Z_99 * np.linalg.norm(usual_sigma_pct(runs, new))
    found_mm = np.bincount(own, floats(new, "length_mm")[other], deep.height)
    is_less = (floats(after, "depth_pct") < floats(deep, "depth_pct") - noise_pct) | (
        deep["fails"].to_numpy() & (found_mm < _LEAST_SHARE * floats(deep, "length_mm"))
    )
    shrunk = after["repair"].ne_missing("repaired") & pl.Series(is_less)
    gone = after["depth_pct"].is_null() & ~deep["linked"]
    said = (
        f"Inspection {runs[0].label}: Readings of {_DEEP_PCT:g}% or more, or past a limit, are "
        f"missing or far smaller in {runs[1].label}, and are not assessed. Check that they were "
        f"repaired ({ROWS})."
    )
    note(Remark.of(said, deep["source_row"].filter(gone | shrunk)))
    if is_previous:
        in_doubt = deep["source_row"].filter(gone | (shrunk & deep["fails"]))
        yield from _named(runs[0], "deep readings", in_doubt)


def of_run(stretches: Sequence[Unaccounted], run: Inspection) -> Iterator[Unaccounted]:
    """The readings of all stretches as one."""
    if own := [each for each in stretches if each.inspection == run.label]:
        first = sorted(row for each in own for row in each.first_rows)[:_NAMED_ROWS]
        yield replace(own[0], count=sum(each.count for each in own), first_rows=first)


def flaws(
    old: Frame, onward: Sequence[Alignment], new: Frame, repairs: Frame, run: Inspection
) -> Iterator[Unaccounted]:
    """A later tool of another kind does not see the cracks and dents that an earlier one did."""
    if old.is_empty():
        return
    old = moved(with_boxes(old.filter(pl.col("matters").fill_null(True)), run), onward)
    for flaw, words in _FLAWS.items():
        holds = IS_REPAIRED & (pl.col("repair_kind").ne_missing("wrap") | (flaw != "crack"))
        rows, later = (each.filter(flaw=flaw) for each in (old, new))
        rows = rows.filter(~within(rows, repairs.filter(holds)))
        # Tools disagree on slight dents, so one of unknown depth needs only a tool that sees dents.
        is_lost = ~_is_found(rows, later) & rows["matters"].fill_null(later.is_empty()).to_numpy()
        yield from _named(run, words, rows["source_row"].filter(is_lost))


def uninspected(old: Frame, alignment: Alignment) -> int:
    """How many defects of the run before lie beyond the ends of the latest."""
    return int(old["is_own"].filter(~alignment.covers(floats(old, "distance_m"))).sum())


def _is_mended(rows: Frame, repairs: Frame) -> Bools:
    """By what the latest run would need of a repair, had it listed the defect under it."""
    mended = flags(rows, pl.col("repair").eq_missing("recoated") & _RECOAT_SUFFICES)
    for (repair, kind), spans in repairs.group_by("repair", "repair_kind"):
        under = rows.with_columns(repair=pl.lit(repair), repair_kind=pl.lit(kind, pl.String))
        suffices = _RECOAT_SUFFICES if repair == "recoated" else STOPS_GROWTH
        mended = mended | (within(rows, spans) & flags(under, suffices))
    return mended


def _is_found(rows: Frame, others: Frame) -> Bools:
    others = others.sort("distance_m")
    reach_m = floats(rows, pl.col("length_mm").fill_null(0)) / 1e3 + _FLAW_REACH_M
    own, other = neighbours(floats(rows, "distance_m"), reach_m, floats(others, "distance_m"))
    a, b = rows[own], others[other]
    is_slight = b["dent_depth_pct"] < _LEAST_SHARE * a["dent_depth_pct"]
    is_below = a["dent_side"].eq_missing("top") & b["dent_side"].eq_missing("bottom")
    same = ~(is_slight.fill_null(False) | is_below).to_numpy()
    return np.isin(np.arange(rows.height), own[same])


def _named(run: Inspection, what: str, source_rows: pl.Series) -> Iterator[Unaccounted]:
    if len(source_rows):
        first = source_rows.sort().head(_NAMED_ROWS).to_list()
        yield Unaccounted(run.label, what, len(source_rows), first)
