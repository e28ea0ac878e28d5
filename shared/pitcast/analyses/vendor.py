"""The vendor's own figures beside Pitcast's. A large difference usually means a misread."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from pitcast.analyses.ingest.tables import VENDOR
from pitcast.analyses.line import IS_REPAIRED, floats, greatest, tolerance_pct
from pitcast.engine.stage import Finding
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.text import counted, listed

COLUMNS = (*(column.name for column in VENDOR), "vendor_maop_mpa")
_NAMED_ROWS = 8
_NEEDED_MPA = pl.col("maop_mpa") / pl.col("design_factor")
_SCALED_ERF = pl.col("vendor_erf") * (pl.col("maop_mpa") / pl.col("vendor_maop_mpa")).fill_null(1)
_EFFECTIVE = pl.col("vendor_burst_effective_area_mpa")
# The vendor's figure over Pitcast's, and the difference that rounding and a choice of flow stress
# or of method can explain.
_FIGURES = {
    "modified B31G": (
        pl.col("vendor_burst_modified_b31g_mpa") / pl.col("burst_modified_b31g_mpa"),
        0.05,
    ),
    "B31G": (pl.col("vendor_burst_b31g_mpa") / pl.col("burst_b31g_mpa"), 0.05),
    "failure pressure": (pl.col("vendor_burst_mpa") / (pl.col("fpr") * pl.col("maop_mpa")), 0.1),
    "safe pressure": (pl.col("vendor_safe_pressure_mpa") / pl.col("safe_pressure_mpa"), 0.1),
    "ERF": (_SCALED_ERF / pl.col("erf"), 0.1),
}


@dataclass(frozen=True)
class Rows:
    """How many rows, and the first few."""

    count: int
    first: list[int]

    def __str__(self) -> str:
        return f"{counted(self.count, 'row')}: {listed(self.first, self.count)}"


@dataclass(frozen=True)
class Agreement:
    figure: str
    compared: int
    greatest_difference: float | None
    differing: Rows


@dataclass(frozen=True)
class Comparison:
    """`disputed` rows are acceptable by Pitcast's figures and not by the vendor's. Those that are
    `relieved` have an ERF above 1, but not by the vendor's effective area."""

    figures: list[Agreement]
    disputed: Rows
    relieved: Rows
    wider_tolerance: Rows


def compared(rows: Frame, run: Inspection) -> Comparison:
    rows = rows.with_columns(stated_pct=tolerance_pct(run, floats(rows, "wall_mm")))

    def those(*conditions: pl.Expr) -> Rows:
        found = rows.select(pl.col("source_row").filter(*conditions)).to_series()
        return Rows(len(found), found.sort().head(_NAMED_ROWS).to_list())

    figures = []
    for name, (ratio, explained) in _FIGURES.items():
        difference = (ratio.fill_nan(None) - 1).abs().clip(upper_bound=999)
        found = rows.select(difference).to_series()
        figures.append(
            Agreement(name, found.count(), greatest(found), those(difference > explained))
        )
    pressures = (_EFFECTIVE, "vendor_burst_modified_b31g_mpa", "vendor_burst_mpa")
    theirs = pl.max_horizontal(
        _SCALED_ERF,
        _NEEDED_MPA / pl.min_horizontal(pressures),
        pl.col("maop_mpa") / pl.col("vendor_safe_pressure_mpa"),
    )
    # A method that the user chose may be kinder than the vendor's; that is no dispute.
    ours = pl.max_horizontal("erf", _NEEDED_MPA / pl.col("burst_modified_b31g_mpa"))
    return Comparison(
        figures,
        disputed=those(~IS_REPAIRED, theirs > 1.005, ours <= 1),
        relieved=those(~IS_REPAIRED, pl.col("erf") > 1, _EFFECTIVE >= _NEEDED_MPA),
        wider_tolerance=those(pl.col("depth_tolerance_pct") > pl.col("stated_pct") + 0.5),
    )


def combined(shards: Sequence[Comparison]) -> Comparison:
    def joined(parts: Sequence[Rows]) -> Rows:
        first = sorted(row for part in parts for row in part.first)[:_NAMED_ROWS]
        return Rows(sum(part.count for part in parts), first)

    figures = [
        Agreement(
            same[0].figure,
            sum(each.compared for each in same),
            greatest(pl.Series([each.greatest_difference for each in same])),
            joined([each.differing for each in same]),
        )
        for same in zip(*(shard.figures for shard in shards), strict=True)
    ]
    return Comparison(
        [each for each in figures if each.compared],
        disputed=joined([shard.disputed for shard in shards]),
        relieved=joined([shard.relieved for shard in shards]),
        wider_tolerance=joined([shard.wider_tolerance for shard in shards]),
    )


def differences(found: Comparison) -> Iterator[str]:
    for each in found.figures:
        if each.differing.count:
            yield (
                f"The vendor's {each.figure} differs from Pitcast's by up to "
                f"{each.greatest_difference:.0%} ({each.differing}). Check the pressure, the grade "
                "and how the tally was read."
            )


def findings(found: Comparison) -> Iterator[Finding]:
    said = [
        f"The vendor's {each.figure} is within {each.greatest_difference:.1%} of Pitcast's on "
        f"{counted(each.compared, 'row')}."
        for each in found.figures
        if not each.differing.count
    ]
    said += differences(found)
    if found.relieved.count:
        said.append(
            f"{counted(found.relieved.count, 'defect')} with an ERF above 1 as a box would pass by "
            "the vendor's effective area, which governs only with use_vendor_effective_area."
        )
    if found.wider_tolerance.count:
        said.append(
            f"The tally's own depth tolerance is wider than the manifest's on "
            f"{counted(found.wider_tolerance.count, 'row')}, and is used there."
        )
    if said:
        yield Finding("Vendor", " ".join(said))
