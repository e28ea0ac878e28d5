"""The results as an Excel workbook, in the user's units."""

import io
from collections.abc import Iterator
from typing import Any

import polars as pl
import xlsxwriter

from pitcast.report.display import Display
from pitcast_workers.context import Context, Result
from pitcast_workers.report import sheet_rows
from pitcast_workers.report.page import flattened

_SHEETS = (
    ("Digs", "digs"),
    ("Features", "features"),
    ("Set aside", "set_aside"),
    ("Thickness", "thickness"),
    ("Piping", "piping"),
)
_EXCEL_ROWS = 1_048_576
_FEATURE_COLUMNS = (
    *(
        "source_row",
        "response",
        "due",
        "dig",
        "kind",
        "distance_m",
        "joint",
        "offset_m",
        "clock_deg",
        "surface",
        "wall_mm",
    ),
    *(
        "depth_pct",
        "previous_depth_pct",
        "length_mm",
        "width_mm",
        "dimension_class",
        "damage_type",
        "repair",
        "erf",
        "fpr",
    ),
    *(
        "safe_pressure_mpa",
        "burst_modified_b31g_mpa",
        "burst_b31g_mpa",
        "burst_dnv_mpa",
        "burst_pcorrc_mpa",
        "burst_shell92_mpa",
    ),
    *(
        "cluster",
        "cluster_erf",
        "growth_mm_per_year",
        "growth_p10_mm_per_year",
        "growth_p90_mm_per_year",
        "growth_bound_mm_per_year",
    ),
    *("depth_80_years", "erf_1_years", "entropy_peak_years", "entropy_status", "reason", "comment"),
)
_WIDE = ("reason", "comment", "warning")


def workbook_bytes(context: Context, answer: Result) -> bytes:
    buffer = io.BytesIO()
    # A user's text must stay text, even if it looks like a formula or a link.
    book = xlsxwriter.Workbook(
        buffer, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    )
    show = Display(context.options.units)
    front = book.add_worksheet("Summary")
    findings = [
        ("Verdict", answer["headline"]),
        *((each["topic"], each["text"]) for each in answer["findings"]),
    ]
    tables = {}
    for title, table, total in _tables(context):
        sheet = book.add_worksheet(title)
        tables[sheet.index + 1] = _start_table(book, sheet, table, show)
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
    _write_pairs(book, front, context.manifest.pipeline.name or "Corrosion assessment", findings)
    inputs = [
        (name, f"SHA-256 {about['sha256']}") for name, about in context.summary["inputs"].items()
    ]
    assumed = [("Warning", text) for text in answer["warnings"]]
    assumed += [("Assumed", text) for text in answer["assumptions"]]
    used = [
        ("Pitcast version", context.summary["version"]),
        *flattened(context.summary["parameters"]),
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


def _tables(context: Context) -> Iterator[tuple[str, pl.DataFrame, int]]:
    most = context.options.workbook_rows
    for title, name in _SHEETS:
        if name == "features" and context.manifest.inspections:
            present = context.read("~first-erf", 0).columns
            table = context.read_all(
                name, [column for column in _FEATURE_COLUMNS if column in present]
            )
            urgency = table.select(
                pl.arg_sort_by(
                    "due",
                    "erf",
                    "depth_pct",
                    descending=[False, True, True],
                    nulls_last=True,
                    maintain_order=True,
                )
            )
            yield title, table[urgency.to_series().head(most).sort()], table.height
        elif name in context.summary["tables"] and (
            (table := context.read_all(name)).height or name == "digs"
        ):
            yield title, table.head(most), table.height


def _start_table(book: Any, sheet: Any, table: pl.DataFrame, show: Display) -> pl.DataFrame:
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
        words, unit = show.column(name)
        words = " ".join(
            word.upper() if word in ("erf", "fpr", "dnv", "b31g", "pcorrc", "auc") else word
            for word in words.split()
        )
        column, pattern = pl.col(name), "General"
        if name == "clock_deg":
            column, unit, pattern = (column / 720 + (column < 30) * 0.5).round(6), None, "h:mm"
        elif dtype == pl.Date:
            pattern = "yyyy-mm-dd"
        elif dtype.is_float():
            decimals = unit.decimals if unit else 3
            column = (column * (unit.per_stored if unit else 1)).round(decimals + 2)
            pattern = ("0" if name.endswith("_year") and "per" not in name else "#,##0") + (
                "." + "0" * decimals
            ) * bool(decimals)
        converted.append(column)
        sheet.set_column(index, index, 70 if name in _WIDE else 13)
        sheet.write_string(
            0, index, words[0].upper() + words[1:] + (f" [{unit.symbol}]" if unit else ""), header
        )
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
