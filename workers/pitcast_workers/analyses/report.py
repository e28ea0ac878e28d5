"""Join the analyses into the features table, and write the answer, the report and the workbook."""

import polars as pl

from pitcast.service.store.chunks import EXTRACT_ROWS, extract_name
from pitcast.service.store.queries import ordered
from pitcast_workers.analyses._line import latest
from pitcast_workers.context import Context, Result
from pitcast_workers.report import page, thinning
from pitcast_workers.report.answer import answer
from pitcast_workers.report.workbook import workbook_bytes
from pitcast_workers.tidy import tidy

# Each analysis's part of the table, and its columns that exist even when it did not run.
_PARTS: dict[str, tuple[str, dict[str, type[pl.DataType]]]] = {
    "classification": ("~classes", {"dimension_class": pl.String, "damage_type": pl.String}),
    "burst": (
        "~burst",
        dict.fromkeys(
            (
                *(f"burst_{m}_mpa" for m in ("b31g", "modified_b31g", "dnv", "pcorrc", "shell92")),
                "erf",
            ),
            pl.Float64,
        ),
    ),
    "growth": (
        "~growth",
        dict.fromkeys(
            (f"growth_{kind}mm_per_year" for kind in ("", "p10_", "p90_", "bound_")), pl.Float64
        ),
    ),
    "entropy": ("~entropy", {"entropy_peak_years": pl.Float64}),
    "integrity": ("~integrity", {"response": pl.String, "due": pl.Date, "dig": pl.UInt32}),
}
_FAST_SORTS = ("-erf", "-depth_pct", "-growth_mm_per_year", "due")


def join(context: Context) -> None:
    features = context.read(latest(context))
    for analysis, (part, promised) in _PARTS.items():
        if context.succeeded(analysis):
            features = features.hstack(context.read(part))
        else:
            features = features.with_columns(
                pl.lit(None, dtype).alias(name) for name, dtype in promised.items()
            )
    if context.succeeded("integrity"):
        features = features.join(
            context.read("~dig_of", 0), on="source_row", how="left", maintain_order="left"
        )
    features = tidy(features.select(pl.exclude("event", "comment"), "event", "comment"))
    context.write("features", features, is_tidy=True)
    for sort in _FAST_SORTS:
        keys = features.select(sort.removeprefix("-")).with_row_index("at")
        context.write(f"~first{sort}", features[ordered(keys, sort)["at"].head(EXTRACT_ROWS)])
    context.write("~plotted", features.select(thinning.COLUMNS))


def workbook(context: Context) -> None:
    context.write_document("results.xlsx", workbook_bytes(context, answer(context)))


def write(context: Context) -> Result:
    for sort in _FAST_SORTS if context.manifest.inspections else ():
        context.write(
            extract_name("features", sort),
            ordered(context.read_all(f"~first{sort}"), sort).head(EXTRACT_ROWS),
            is_tidy=True,
        )
    found = answer(context)
    context.write_document("report.body", page.render(context, found).encode())
    return found
