"""The results as an Excel workbook, in the user's units."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl
import xlsxwriter

from pitcast.analyses.answer import ReportOptions, answer, display
from pitcast.analyses.features import FEATURES
from pitcast.analyses.field import TOOLS, VERIFICATION
from pitcast.analyses.growth.tables import HISTORIES, MATCHES
from pitcast.analyses.ingest import SET_ASIDE
from pitcast.analyses.integrity import DIGS
from pitcast.analyses.integrity.tables import DIG_DEFECTS, EXEMPT, JOINTS, LATER_DIGS, SECTIONS
from pitcast.analyses.piping import VERDICTS
from pitcast.analyses.thickness import POINTS
from pitcast.display import Display
from pitcast.engine.job_result import JobResult
from pitcast.report import feature_sheet, run_to_run, sheet_rows
from pitcast.report.parameters import parameters
from pitcast.report.sheet_layout import start_book, start_table, write_pairs, write_signatures
from pitcast.report.sheets import Sheet

_SHEETS = {
    "Digs": DIGS,
    feature_sheet.TITLE: FEATURES,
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
_SIGNERS = ("Prepared by", "Checked by", "Approved by")
_PARAMETERS = {"of": "Of", "name": "Parameter", "value": "Value", "meaning": "Meaning"}


def workbook_bytes(result: JobResult, ready: Sequence[Sheet] | None = None) -> bytes:
    """A service has the sheets Features and Run to run `ready`, since they take longest."""
    buffer = io.BytesIO()
    # A user's text must stay text, even if it looks like a formula or a link.
    book = xlsxwriter.Workbook(
        buffer, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    )
    start_book(book)
    show, said = display(result), answer(result)
    front = book.add_worksheet("Summary")
    findings = [
        ("Verdict", said.headline),
        *((each.topic, each.text) for each in said.findings),
    ]
    tables = {}

    def add(each: Sheet) -> None:
        sheet = book.add_worksheet(each.title)
        start_table(book, sheet, each.parts)
        tables[sheet.index + 1] = each.parts
        if each.count < each.total:
            findings.append((f"{each.title} is cut", _cut(each)))

    for each in _sheets(result, show, _long_sheets(result, show) if ready is None else ready):
        add(each)
    assumed = [("Warning", text) for text in said.warnings]
    assumed += [("Assumed", text) for text in said.assumptions]
    assumed += [
        ("Input", f"{name}, SHA-256 {about['sha256']}")
        for name, about in result.summary["inputs"].items()
    ]
    write_pairs(
        book, book.add_worksheet("Assumptions"), "Warnings, assumptions and inputs", assumed
    )
    used = pl.DataFrame([*parameters(result.manifest, show)], [*_PARAMETERS], orient="row")
    add(Sheet.of("Parameters", used, _PARAMETERS, show))
    findings.append(("Issued", f"{said.issued}, by Pitcast {result.summary['version']}"))
    name = result.manifest.pipeline.name or "Corrosion assessment"
    write_signatures(book, front, write_pairs(book, front, name, findings), _SIGNERS)
    book.close()
    return sheet_rows.filled(buffer.getvalue(), tables)


def _cut(sheet: Sheet) -> str:
    limit = (
        f"That passes Excel's limit of {_EXCEL_ROWS:,} rows"
        if sheet.total >= _EXCEL_ROWS
        else "Raise options.workbook_rows for more"
    )
    return (
        f"The sheet holds the {sheet.count:,} {sheet.kept} {sheet.total:,} rows. "
        f"{limit}; {sheet.whole}."
    )


def _sheets(result: JobResult, show: Display, ready: Sequence[Sheet]) -> Iterator[Sheet]:
    most, by_title = result.manifest[ReportOptions].workbook_rows, {e.title: e for e in ready}
    for title, declared in _SHEETS.items():
        if not result.has(declared) or (declared is SECTIONS and not result.manifest.sections):
            continue
        if title in by_title:
            yield by_title[title]
        elif (table := result.blocks(declared)).height or declared is DIGS:
            titles = {column.name: column.title for column in declared.columns}
            yield replace(Sheet.of(title, table.between(0, most), titles, show), total=table.height)
    if run_to_run.TITLE in by_title and result.has(HISTORIES):
        yield by_title[run_to_run.TITLE]


def _long_sheets(result: JobResult, show: Display) -> list[Sheet]:
    manifest, found = result.manifest, []
    options = manifest[ReportOptions]
    if result.has(FEATURES):
        keys = result.blocks(FEATURES, *feature_sheet.KEYS)
        at, names = feature_sheet.chosen(keys, manifest.pipeline, manifest.sections, options)
        rows = result.blocks(FEATURES, *names).take(at)
        found.append(feature_sheet.part(rows, show, 0, len(at), keys.height))
    if len(manifest.inspections) > 1 and result.has(HISTORIES):
        tables = result.blocks(HISTORIES), result.blocks(MATCHES)
        found.append(run_to_run.sheet(*tables, manifest.inspections, options, show))
    return found
