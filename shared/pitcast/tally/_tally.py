"""A tally as it was understood."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from pitcast.tally._options import METAL_LOSS
from pitcast.tally._problems import refusal

_PIPE = pl.Schema(
    {"source_row": pl.Int64}
    | dict.fromkeys(("distance_m", "wall_mm", "smys_mpa", "smts_mpa"), pl.Float64)
)
REPAIRS = pl.Schema(
    {"start_m": pl.Float64, "end_m": pl.Float64, "repair": pl.String, "repair_kind": pl.String}
)


@dataclass(frozen=True)
class Tally:
    """A tally as it was understood.

    `rows` has every feature row in order of distance, in SI units. `welds` has the start of each
    joint, stated or implied. `set_aside` has each row that is not assessed although it may matter,
    with a `severity`: `error` for a value that cannot be right, `unassessed` for an anomaly that
    Pitcast cannot assess, `ignored` for text such as a footer. `reading` describes the columns,
    counts and warnings in plain data. `pipe` has the wall and strengths at each row that speaks for
    the line pipe itself. `repairs` has the spans of the sleeves, wraps and recoats that count.

    A row that is set aside has its reason in words as `problem`, and for programs as
    `problem_code`: `bad_value`, `bad_cell`, `unclear_depth`, `no_depth`, `dent_with_loss`,
    `crack_or_damage`, `stray_depth`, `not_covered`, `dent_without_depth` or `unknown_event`.
    """

    rows: pl.DataFrame
    welds: pl.DataFrame
    set_aside: pl.DataFrame
    reading: dict[str, Any]
    _label: str
    pipe: pl.DataFrame = field(default_factory=_PIPE.to_frame)
    repairs: pl.DataFrame = field(default_factory=REPAIRS.to_frame)
    # Rows of another kind, such as dents, whose metal loss is a manufacturing anomaly.
    _made_rows: tuple[int, ...] = ()
    # The number from which each further list's rows count, and its label.
    _parts: tuple[tuple[int, str], ...] = ()

    @property
    def label(self) -> str:
        """The file and its sheet, as messages name them."""
        return self._label

    @property
    def metal_loss(self) -> pl.DataFrame:
        """The metal loss that can be assessed, as `corrosion` or `manufacturing`.

        That includes the loss in a row that is first a dent or a crack. Such a row may be in
        `set_aside` too, for the flaw that Pitcast cannot assess.
        """
        kind = pl.col("kind")
        rows = self.rows.filter(
            pl.col("depth_pct").is_not_null(),
            pl.col("problem_code").ne_missing("bad_value"),
            kind != "cluster",
        ).drop("problem", "problem_code")
        if rows["kind"].is_in(METAL_LOSS).all():
            return rows
        made = (kind == "manufacturing") | pl.col("source_row").is_in(self._made_rows)
        return rows.with_columns(
            kind=pl.when(made).then(pl.lit("manufacturing")).otherwise(pl.lit("corrosion"))
        )

    @property
    def landmarks(self) -> pl.DataFrame:
        """The markers and valves, as `kind`. `name` is the tally's, or else the comment or type."""
        return self.rows.filter(
            pl.col("landmark").is_not_null(), pl.col("distance_m").is_not_null()
        ).select(
            "source_row",
            pl.col("landmark").alias("kind"),
            pl.coalesce("name", "comment", "event"),
            *("distance_m", "joint", "offset_m", "elevation_m"),
            *("latitude", "longitude", "easting", "northing"),
        )

    def raise_for_errors(self) -> None:
        """Raise `InputError`, naming rows, columns and causes, if any value cannot be right."""
        errors = self.set_aside.filter(pl.col("severity") == "error")
        if errors.height:
            advice = (
                "Correct the file, or go on with skip_bad_rows = true. A defect that has a "
                "distance and a depth is then assessed without its bad cell, and the line is not "
                "called fit."
            )
            raise refusal(self.label, errors, advice, self._parts)
