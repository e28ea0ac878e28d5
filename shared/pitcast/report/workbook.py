"""The results as an Excel workbook, in the user's units."""

import io
from collections.abc import Iterator
from typing import Any

import polars as pl
import xlsxwriter

from pitcast.analyses.answer import ReportOptions, answer, display
from pitcast.analyses.features import FEATURES
from pitcast.analyses.field import TOOLS, VERIFICATION
from pitcast.analyses.ingest import SET_ASIDE
from pitcast.analyses.ingest.tables import VENDOR
from pitcast.analyses.integrity import DIGS
from pitcast.analyses.integrity.tables import DIG_DEFECTS, EXEMPT, JOINTS, LATER_DIGS, SECTIONS
from pitcast.analyses.pipe import BurstOptions
from pitcast.analyses.piping import VERDICTS
from pitcast.analyses.thickness import POINTS
from pitcast.display import Display
from pitcast.engine.job_result import JobResult
from pitcast.engine.tables import Table, ordered
from pitcast.methods.strength import BURST_METHODS
from pitcast.report import sheet_rows
from pitcast.report.page import flattened

_SHEETS = {
    "Digs": DIGS,
    "Features": FEATURES,
    "Set aside": SET_ASIDE,
    "Thickness": POINTS,
    "Piping": VERDICTS,
    "Dig defects": DIG_DEFECTS,
    "Later digs": LATER_DIGS,
    "Exempt": EXEMPT,
    "Sections": SECTIONS,
    "Joints": JOINTS,
    "Verification": VERIFICATION,
    "Tools": TOOLS,
}
_EXCEL_ROWS = 1_048_576
_FEATURE_COLUMNS = (
    *("source_row", "response", "due", "dig", "kind", "distance_m", "joint", "offset_m"),
    *("clock_deg", "surface", "wall_mm", "depth_pct", "previous_depth_pct", "length_mm"),
    *("width_mm", "dimension_class", "damage_type", "repair", "erf", "fpr", "safe_pressure_mpa"),
    *(f"burst_{name}_mpa" for name in dict.fromkeys([BurstOptions().burst_method, *BURST_METHODS])),
    *("depth_estimate_pct", "depth_p90_pct"),
    *("cluster", "cluster_erf", "growth_mm_per_year", "growth_p10_mm_per_year"),
    *("growth_p90_mm_per_year", "growth_bound_mm_per_year", "depth_80_years", "erf_1_years"),
    *("entropy_peak_years", "entropy_status", "reason", "comment"),
)
# These follow where any row has a value.
_FURTHER_COLUMNS = (
    *("field_depth_pct", "field_action"),
    *("exempt", "later_dig", *(column.name for column in VENDOR)),
    *("latitude", "longitude", "easting", "northing"),
)
_WIDE = ("reason", "comment", "warning", "otherwise")


def workbook_bytes(result: JobResult) -> bytes:
    buffer = io.BytesIO()
    # A user's text must stay text, even if it looks like a formula or a link.
    book = xlsxwriter.Workbook(
        buffer, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    )
    show, said = display(result), answer(result)
    front = book.add_worksheet("Summary")
    findings = [
        ("Verdict", said.headline),
        *((each.topic, each.text) for each in said.findings),
    ]
    tables = {}
    for title, table, total in _tables(result):
        sheet = book.add_worksheet(title)
        tables[sheet.index + 1] = _start_table(book, sheet, _SHEETS[title], table, show)
        if table.height < total:
            kept = "most urgent" if title == "Features" else "first"
            limit = (
                f"That passes Excel's limit of {_EXCEL_ROWS:,} rows"
                if total >= _EXCEL_ROWS
                else "Raise options.workbook_rows for more"
            )
            findings.append(
                (
                    f"{title} is cut",
                    f"The sheet holds the {table.height:,} {kept} of {total:,} rows. {limit}; the "
                    "CSV table has them all.",
                )
            )
    _write_pairs(book, front, result.manifest.pipeline.name or "Corrosion assessment", findings)
    inputs = [
        (name, f"SHA-256 {about['sha256']}") for name, about in result.summary["inputs"].items()
    ]
    assumed = [("Warning", text) for text in said.warnings]
    assumed += [("Assumed", text) for text in said.assumptions]
    used = [
        ("Pitcast version", result.summary["version"]),
        *flattened(result.summary["parameters"]),
        *inputs,
    ]
    _write_pairs(
        book,
        book.add_worksheet("Assumptions"),
        "Assumptions, parameters and inputs",
        [*assumed, *used],
        first_width=44,
    )
    book.close()
    return sheet_rows.filled(buffer.getvalue(), tables)


def _tables(result: JobResult) -> Iterator[tuple[str, pl.DataFrame, int]]:
    most = result.manifest[ReportOptions].workbook_rows
    for title, declared in _SHEETS.items():
        if not result.has(declared) or (declared is SECTIONS and not result.manifest.sections):
            continue
        if declared is FEATURES:
            local = ("maop_mpa", "design_factor", "location_class") * _varies(result)
            table = result.table(FEATURES, *_FEATURE_COLUMNS, *local, *_FURTHER_COLUMNS)
            table = table.drop(name for name in _FURTHER_COLUMNS if not table[name].count())
            keys = table.select("due", "erf", "depth_pct").with_row_index("at")
            yield (
                title,
                table[ordered(keys, "due,-erf,-depth_pct")["at"].head(most).sort()],
                len(keys),
            )
        elif (table := result.table(declared)).height or declared is DIGS:
            yield title, table.head(most), table.height


def _varies(result: JobResult) -> bool:
    return bool(result.manifest.sections or result.manifest.pipeline.density_kg_per_m3)


def _start_table(
    book: Any, sheet: Any, declared: Table, table: pl.DataFrame, show: Display
) -> pl.DataFrame:
    """Write the header and one blank row of formats, and return the values to fill in below."""
    header = book.add_format(
        {
            "bold": True,
            "text_wrap": True,
            "valign": "top",
            "bg_color": "#1D2731",
            "font_color": "#FFFFFF",
        }
    )
    converted = []
    for index, (name, dtype) in enumerate(table.schema.items()):
        about = declared[name]
        unit = show.units[about.quantity] if about.quantity else None
        column, pattern = pl.col(name), "General"
        if name == "clock_deg":
            column, unit, pattern = (column / 720 + (column < 30) * 0.5).round(6), None, "h:mm"
        elif dtype == pl.Date:
            pattern = "yyyy-mm-dd"
        elif dtype.is_float():
            decimals = unit.decimals if unit else 3
            column = (column * (unit.per_stored if unit else 1)).round(decimals + 2)
            pattern = ("0" if about.quantity == "year" else "#,##0") + (
                "." + "0" * decimals
            ) * bool(decimals)
        converted.append(column)
        sheet.set_column(index, index, 70 if name in _WIDE else 13)
        sheet.write_string(0, index, about.title + (f" [{unit.symbol}]" if unit else ""), header)
        sheet.write_blank(1, index, None, book.add_format({"num_format": pattern}))
    sheet.set_row(0, 48)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, max(table.height, 1), table.width - 1)
    return table.select(converted)


def _write_pairs(
    book: Any, sheet: Any, title: str, pairs: list[tuple[str, Any]], first_width: int = 20
) -> None:
    sheet.set_column(0, 0, first_width, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(
        1, 1, 110, book.add_format({"text_wrap": True, "valign": "top", "align": "left"})
    )
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 15}))
    for row, (name, value) in enumerate(pairs, 2):
        sheet.write_string(row, 0, name)
        (sheet.write_string if isinstance(value, str) else sheet.write)(row, 1, value)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
