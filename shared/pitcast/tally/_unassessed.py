"""The rows that are neither assessed nor harmless. Each keeps the line from being called fit."""

import polars as pl

from pitcast.tally._sheet import Sheet

# No tool passes a deeper dent, so a greater value is more likely a share of the wall.
_DEEPEST_DENT_PCT = 30.0
_MARK = "Once it is repaired, mark it in a column Repair"
_OVERRIDE = 'events = { "word" = "other" }'


def is_anomaly() -> pl.Expr:
    """Whether a row is, or may be, a flaw of any kind."""
    return pl.any_horizontal(
        pl.col("kind").is_in(["manufacturing", "cluster", "weld_anomaly"]),
        pl.col("^says_.*$"),
        "loss",
        "stray",
        "unknown",
        _is_bare_box(),
    )


def _is_bare_box() -> pl.Expr:
    sized = (pl.col("length_mm") > 0) | (pl.col("width_mm") > 0)
    return pl.col("wordless") & sized.fill_null(False)


def set_aside_unassessed(sheet: Sheet, rows: pl.DataFrame) -> None:
    """A row gets the first reason that fits it."""
    kind, dent, crack = pl.col("kind"), pl.col("says_dent"), pl.col("says_crack")
    no_depth = pl.col("depth_pct").is_null() & (kind != "cluster")
    unsized_loss = (pl.col("loss") | pl.col("says_loss")) & no_depth
    # A wrap neither holds a crack nor stops corrosion from within.
    beyond_wrap = pl.col("repair_kind").eq_missing("wrap") & (
        crack | pl.col("says_grave") | (unsized_loss & pl.col("surface").eq_missing("internal"))
    )
    # A crack that a repair's row does not name as covered is in the repair itself.
    in_repair = crack & (kind == "repair")
    is_open = pl.col("repair").ne_missing("repaired") | beyond_wrap | in_repair
    of_weld_or_mill = (
        pl.col("says_weld_anomaly")
        | pl.col("says_flaw")
        | (kind.is_in(["weld_anomaly", "manufacturing"]) & ~dent)
    )
    reasons = (
        (
            dent & unsized_loss,
            "dent_with_loss",
            "type",
            "is a dent with metal loss, which needs its own assessment. Give the depth of the "
            f"loss. {_MARK}",
        ),
        (
            crack,
            "crack_or_damage",
            "type",
            "is a crack or mechanical damage, which corrosion methods do not cover. Have it "
            "assessed. Once it is sleeved or cut out, mark it in a column Repair",
        ),
        (unsized_loss & pl.col("loss"), "no_depth", "depth", "is metal loss without a depth"),
        (
            unsized_loss,
            "no_depth",
            "depth",
            f"names metal loss without a depth. Give it; if there is no loss, set {_OVERRIDE}",
        ),
        (
            pl.col("says_buckle"),
            "not_covered",
            "type",
            f"is a buckle, wrinkle or ripple, which the dent criteria do not cover. Have it "
            f"assessed. {_MARK}",
        ),
        (
            pl.col("stray"),
            "stray_depth",
            "depth",
            'has a depth but is not metal loss. If it is, set events = { "word" = "corrosion" }; '
            "otherwise have it assessed and clear the depth",
        ),
        (
            pl.col("says_weld_flaw") | (of_weld_or_mill & no_depth),
            "not_covered",
            "type",
            "is a weld or manufacturing anomaly with no depth of metal loss, which corrosion "
            f"methods do not cover. Have it assessed; if its kind is harmless, set {_OVERRIDE}",
        ),
        (
            pl.col("has_more") & no_depth,
            "not_covered",
            "type",
            "is a dent with something that is not known. Name it as metal loss, a gouge or a "
            'crack; if the dent is plain, set events = { "word" = "dent" }',
        ),
        *(
            (
                pl.col("dent_doubt").eq_missing(meaning),
                "dent_without_depth",
                meaning,
                "has a dent depth that may be percent or a fraction, as 0.2 may be 0.2% or 20%. "
                f'Set units = {{ {meaning} = "%" }} or units = {{ {meaning} = "fraction" }}',
            )
            for meaning in ("dent_depth", "depth")
        ),
        (
            dent & no_depth & pl.col("dent_depth_pct").is_null(),
            "dent_without_depth",
            "type",
            "is a dent without a depth. Give it in a column Dent depth [%]; a depth in mm or "
            "inches needs the outside diameter",
        ),
        (
            dent & no_depth & (pl.col("dent_depth_pct") > _DEEPEST_DENT_PCT),
            "dent_without_depth",
            "depth",
            f"is a dent of over {_DEEPEST_DENT_PCT:g}% of the diameter, which no tool passes. "
            "Correct its depth, or name the metal loss that the depth belongs to",
        ),
        (
            pl.col("unknown") & ~dent & no_depth,
            "unknown_event",
            "type",
            f"has no depth and a type that is not known. If it is harmless, set {_OVERRIDE}",
        ),
        (
            pl.col("says_grave"),
            "not_covered",
            "type",
            "names a leak, bulge, blister or hard spot, which corrosion methods do not cover. "
            f"Have it assessed. {_MARK}",
        ),
        (
            _is_bare_box() & ~dent & no_depth,
            "no_depth",
            "depth",
            "has a length or width, but neither a type nor a depth. Give one of them",
        ),
    )
    first = pl.coalesce(pl.when(is_open & each[0]).then(at) for at, each in enumerate(reasons))
    found = rows.lazy().select("source_row", at=first).drop_nulls().collect()
    for (at,), group in found.group_by("at"):
        _, code, meaning, reason = reasons[at]
        sheet.set_aside(group["source_row"], meaning, reason, code)
