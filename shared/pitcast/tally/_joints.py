"""Where joints start, and what each row inherits from its joint. Rows are in order of distance."""

import sys

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._sheet import Sheet

_SAME_WELD_M = 0.3
_USUAL_JOINT_M = (2.0, 30.0)
# An offset may be to another point of a defect than its distance is.
_SAME_POINT_M = 0.5
_SAMPLE_ROWS = 20_000


def offset_fault(offset_m: pl.Series) -> str | None:
    """Why a column cannot be the distance from the upstream weld, if it cannot."""
    given = offset_m.filter(offset_m != 0)
    if (given.abs() > 2 * _USUAL_JOINT_M[1]).sum() > len(given) / 2:
        return "is too large for a distance within a joint"
    if min((given > _SAME_WELD_M).sum(), (given < -_SAME_WELD_M).sum()) > len(given) / 10:
        return "has both signs, as a distance to the nearest weld has"
    return None


def offset_misfit(rows: pl.DataFrame) -> str | None:
    """Why the offsets do not fit the distances, the welds or the joints, if most do not."""
    if not rows["offset_m"].count():
        return None
    distance, is_weld = pl.col("distance_m"), pl.col("kind").eq_missing("weld")
    sample = (
        rows.head(_SAMPLE_ROWS)
        .select("distance_m", "offset_m", "joint", "kind")
        .drop_nulls("distance_m")
    )
    sample = (
        sample.sort("distance_m", ~is_weld)
        .with_columns(
            stated_m=pl.when(is_weld).then(distance).forward_fill(),
            implied_m=pl.when(~is_weld, pl.col("offset_m") != 0).then(
                distance - pl.col("offset_m").abs()
            ),
        )
        .drop_nulls("implied_m")
    )
    # A list may have the welds of only some joints.
    near = sample.filter(distance - pl.col("stated_m") < _USUAL_JOINT_M[1] / 3)
    if _mostly_beyond(near["implied_m"] - near["stated_m"]):
        return "does not give the distance from the weld before it"
    steps = sample.drop_nulls("joint").select(
        pl.col("implied_m")
        .diff()
        .filter(distance.diff() > 2 * _SAME_POINT_M, pl.col("joint") == pl.col("joint").shift(1))
    )
    if near.is_empty() and _mostly_beyond(steps.to_series()):
        return "does not rise with the distance along a joint"
    return None


def _mostly_beyond(apart_m: pl.Series) -> bool:
    return len(apart_m) >= 3 and (apart_m.abs() > _SAME_POINT_M).sum() > 0.75 * len(apart_m)


def rebuilt_distance_m(sheet: Sheet, rows: pl.DataFrame, starts: pl.DataFrame | None) -> pl.Series:
    """Distances for a tally that has only joint numbers and offsets. `starts` has the `distance_m`
    of each `joint`, where a list of joints gives it."""
    if fault := offset_fault(rows["offset_m"]):
        raise InputError(
            f"{sheet.label}: has no distance column, and {sheet.used['offset'][0].header!r} "
            f'{fault}. Name the distance with columns = {{ distance = "..." }}.'
        )
    if starts is None:
        starts = summed_starts(sheet, rows)
    placed = rows.select("joint").join(starts, on="joint", how="left", maintain_order="left")
    return placed["distance_m"] + rows["offset_m"].abs().fill_null(0)


def summed_starts(sheet: Sheet, rows: pl.DataFrame, *, warn: bool = True) -> pl.DataFrame:
    """Each `joint` with its `distance_m`, from the lengths of those before it."""
    joints = (
        rows.drop_nulls("joint")
        .group_by("joint")
        .agg(pl.col("joint_length_m").drop_nulls().first())
        .with_columns(number=pl.col("joint").str.extract(r"(\d+(?:\.\d+)?)").cast(pl.Float64))
        .sort("number", "joint")
        .with_columns(
            pl.col("joint_length_m").fill_null(pl.lit(sheet.options.joint_length_m, pl.Float64))
        )
    )
    if joints.is_empty() or joints["joint_length_m"].has_nulls() or joints["number"].has_nulls():
        raise InputError(
            f"{sheet.label}: has no distance column, and joints cannot be placed without their "
            'numbers and lengths. Name the column with columns = { distance = "..." }, or add the '
            'usual length to the manifest, as in joint_length = "12 m".'
        )
    number, length = pl.col("number"), pl.col("joint_length_m")
    step = number.diff().filter(number.diff() > 0).mode().min()
    unlisted = ((number.diff() / step).round() - 1).clip(0).fill_null(0)
    starts = joints.select(
        "joint", distance_m=(length.shift(1).fill_null(0) + unlisted * length.median()).cum_sum()
    )
    if warn:
        sheet.warnings.append(
            "The tally has no distances. They are rebuilt from joint numbers and lengths, counted "
            "from the first joint listed, so locate digs by joint and offset."
        )
    return starts


def with_joints(sheet: Sheet, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows with `joint` and `offset_m` filled in, and the line's welds."""
    joint, distance = pl.col("joint"), pl.col("distance_m")
    fixture = pl.col("kind").is_in(["other", "repair"])
    numbered = rows["joint"].drop_nulls()
    # Where a number or a length stands once for each joint, it marks the joint's first row.
    marks = pl.col("may_start_joint")
    if sheet.decided("joints are numbered once", numbered.n_unique() > 0.9 * len(numbered)):
        marks |= joint.is_not_null()
    lengths = rows["joint_length_m"].count()
    if sheet.decided("joints have one length", lengths <= 1.1 * numbered.n_unique()):
        marks |= pl.col("joint_length_m").is_not_null()
    is_weld = pl.col("kind") == "weld"
    new_number = joint.is_not_null() & joint.ne_missing(joint.forward_fill().shift(1))
    starts = is_weld | (fixture & marks & new_number)
    rows = rows.with_columns(starts=starts)
    stated = rows.filter("starts").select("source_row", "distance_m", "joint", "joint_length_m")
    implied = (
        _without_stated_weld(rows, stated)
        # A number that comes again further on is another joint's.
        .with_columns(
            again=(distance.diff() > 2 * _USUAL_JOINT_M[1]).cum_sum().fill_null(0).over("joint")
        )
        .group_by("joint", "again", maintain_order=True)
        .agg(
            pl.col("source_row").first(),
            (distance - pl.col("offset_m").abs()).median(),
            pl.col("joint_length_m").drop_nulls().first(),
        )
        .select(stated.columns)
    )
    ends = implied.select(
        source_row=pl.lit(None, pl.Int64),
        distance_m=distance + pl.col("joint_length_m"),
        joint=pl.lit(None, pl.String),
        joint_length_m=pl.lit(None, pl.Float64),
    )
    welds = _merged(
        _merged(stated.unique("distance_m", keep="first", maintain_order=True), implied),
        ends.drop_nulls("distance_m"),
    )
    _check_spacing(sheet, stated["distance_m"])
    upstream = rows.select("distance_m").join_asof(
        welds.select("distance_m", weld_m="distance_m", weld_joint="joint"), on="distance_m"
    )
    rows = rows.with_columns(
        joint=joint.fill_null(upstream["weld_joint"]),
        weld_m=upstream["weld_m"],
        offset_m=pl.col("offset_m").abs().fill_null((distance - upstream["weld_m"]).round(6)),
    )
    return rows, welds.select("source_row", distance.round(6), "joint")


def _without_stated_weld(rows: pl.DataFrame, stated: pl.DataFrame) -> pl.DataFrame:
    """The rows that have an offset, in a joint whose number no weld nearby has."""
    joint, distance, reach_m = pl.col("joint"), pl.col("distance_m"), 2 * _USUAL_JOINT_M[1]
    number, weld_m = (pl.when("starts").then(each).forward_fill() for each in (joint, distance))
    follows_it = joint.eq_missing(number) & (distance - weld_m <= reach_m)
    rows = rows.filter(pl.col("offset_m").is_not_null(), joint.is_not_null(), ~follows_it)
    return rows.join_asof(
        stated.select("distance_m", "joint", is_stated=True),
        on="distance_m",
        by="joint",
        strategy="nearest",
        tolerance=reach_m,
        check_sortedness=False,
    ).filter(pl.col("is_stated").is_null())


def note_inheritance(sheet: Sheet, rows: pl.DataFrame, properties: pl.DataFrame) -> None:
    """In a piece of a file, a row may lack what an earlier piece would hand on to it. `rows` have
    their joints, and `properties` are beside them."""
    window = sheet.window
    assert window is not None
    is_own, is_later = window.owns(rows["source_row"]), window.own.start > 0
    weld_m, may_give = rows["weld_m"], rows["kind"].is_in(["weld", "other", "repair"])
    gives = may_give & (rows["kind"] != "repair") & ~rows["is_fitting"]
    # The rest of the last joint may lie beyond the margin.
    is_last = rows.select(pl.col("weld_m") == pl.col("weld_m").max()).to_series().fill_null(False)
    is_open = is_last & (window.own.stop < sys.maxsize)
    for stated in (weld_m, *properties):
        has = stated.is_not_null()
        if (has & (may_give | (stated is weld_m))).any():
            sheet.decided(f"{stated.name} is handed on", True)
        lacks = is_own & ~has
        sheet.needs_whole((lacks & is_open).any() and has.any())
        if is_later and (lacks & ((has & gives).cum_sum() == 0)).any():
            sheet.decided(f"{stated.name} is handed on", False)


def inherited(name: str) -> pl.Expr:
    """A pipe property: the row's own, else the last one stated for the pipe, else its joint's."""
    own = pl.col(name)
    in_joint = pl.col("weld_m").is_not_null()
    # A valve's wall or a tap's diameter is not that of the pipe after it.
    not_fitting = pl.when(~pl.col("is_fitting")).then(own)
    of_start = pl.when(in_joint).then(pl.when("starts").then(own).min().over("weld_m"))
    of_pipe = pl.when(pl.col("kind").is_in(["weld", "other"])).then(not_fitting).forward_fill()
    # The joint's start speaks only until a wall change further along the same joint.
    changed = pl.when(pl.col("may_start_joint") | pl.col("starts")).then(own).forward_fill()
    of_joint = pl.when(in_joint).then(not_fitting.min().over("weld_m"))
    return pl.coalesce(own, pl.when(of_start == changed).then(of_start), of_pipe, of_joint)


def thinned(rows: pl.DataFrame, inherited_mm: pl.Expr, usual_mm: float | None) -> pl.Expr:
    """The inherited wall, or a thinner one that a row such as a bend states within the joint."""
    own = pl.col("wall_mm")
    stated = pl.when(pl.col("kind") == "other", ~pl.col("own_wall"), own > 0).then(own)
    if not rows.select(stated.count()).item():
        return inherited_mm
    last_mm = stated.forward_fill().over("weld_m")
    is_thinner = own.is_null() & (last_mm < inherited_mm.fill_null(pl.lit(usual_mm, pl.Float64)))
    return pl.when(is_thinner).then(last_mm).otherwise(inherited_mm)


def _merged(known: pl.DataFrame, extra: pl.DataFrame) -> pl.DataFrame:
    known = known.sort("distance_m")
    if extra.is_empty():
        return known
    near = extra.sort("distance_m").join_asof(
        known.select("distance_m", seen=True),
        on="distance_m",
        strategy="nearest",
        tolerance=_SAME_WELD_M,
    )
    fresh = (
        near.filter(pl.col("seen").is_null())
        .drop("seen")
        .unique("distance_m", keep="first", maintain_order=True)
    )
    return pl.concat([known, fresh]).sort("distance_m")


def _check_spacing(sheet: Sheet, weld_m: pl.Series) -> None:
    usual_m = weld_m.diff().median()
    if (
        len(weld_m) > 3
        and isinstance(usual_m, float)
        and not _USUAL_JOINT_M[0] <= usual_m <= _USUAL_JOINT_M[1]
    ):
        sheet.warnings.append(
            f"Welds are usually {sheet.quoted(usual_m, 'm')} apart, which is unlike line pipe. "
            "Check the unit of the distance."
        )
