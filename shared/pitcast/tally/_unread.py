"""The lists beside a sheet that was named alone. None is passed over in silence."""

from collections.abc import Sequence

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._list import likely_role, read_list, title
from pitcast.tally._locate import Located
from pitcast.tally._meanings import says
from pitcast.tally._measures import with_depth
from pitcast.tally._sheet import Sheet
from pitcast.tally._titles import FLAWS


def name_unread(unread: Sequence[Located], sheet: Sheet, rows: pl.DataFrame) -> None:
    for other in unread:
        name = other.grid.sheet
        remedy = f'Add parts = [{{ sheet = "{name}" }}] to read it, or parts = [] to leave it out.'
        if likely_role(other) != "joints" and _adds(other, rows):
            sheet.doubt(f"the sheet {name!r} is not read", remedy)
        else:
            sheet.warnings.append(f"The sheet {name!r} is not read. {remedy}")


def _adds(other: Located, rows: pl.DataFrame) -> bool:
    """Whether it has more to say than an extract or an earlier run would."""
    try:
        found = read_list(other)
        own = found.rows.with_columns(
            pl.col("wall_mm").fill_null(pl.lit(rows["wall_mm"].median(), pl.Float64))
        )
        own = with_depth(found.sheet, own, found.depth_columns)
    except InputError:
        return likely_role(other) == "anomalies" and title(other) in (*FLAWS, "corrosion")
    is_new = ~pl.col("distance_m").round(2).is_in(rows["distance_m"].round(2).implode())
    deepest = rows.select(pl.col("depth_pct").max()).item() or 0
    is_share = says(other.grid.sheet or "", "titles.share")
    return not own.filter(
        (pl.col("depth_pct") > deepest + 1)
        | (pl.col("says_crack") & (not rows["has_crack"].any()))
        | (pl.col("says_dent") & (not rows["is_dent"].any()))
        | (pl.col("loss") & is_new & is_share)
    ).is_empty()
