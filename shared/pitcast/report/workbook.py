"""The results as an Excel workbook, in the user's units."""

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl
import xlsxwriter

from pitcast.analyses.answer import ReportOptions, answer, display
from pitcast.analyses.features import FEATURES
from pitcast.analyses.field import TOOLS, VERIFICATION
from pitcast.analyses.growth.tables import HISTORIES, MATCHES
from pitcast.analyses.ingest import SET_ASIDE
from pitcast.analyses.ingest.tables import VENDOR
from pitcast.analyses.integrity import DIGS
from pitcast.analyses.integrity.tables import DIG_DEFECTS, EXEMPT, JOINTS, LATER_DIGS, SECTIONS
from pitcast.analyses.pipe import BurstOptions
from pitcast.analyses.piping import VERDICTS
from pitcast.analyses.thickness import POINTS
from pitcast.engine.job_result import JobResult
from pitcast.engine.tables import ordered
from pitcast.methods.strength import BURST_METHODS
from pitcast.report import sheet_rows
from pitcast.report.parameters import parameters
from pitcast.report.run_to_run import side_by_side
from pitcast.report.sheet_layout import start_table, write_pairs, write_signatures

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
_SIGNERS = ("Prepared by", "Checked by", "Approved by")
_PARAMETERS = {"of": "Of", "name": "Parameter", "value": "Value", "meaning": "Meaning"}


@dataclass(frozen=True)
class _Sheet:
    """`rows` are the `kept` ones, such as the first, of `total`."""

    title: str
    rows: pl.DataFrame
    titles: Mapping[str, str]
    total: int
    kept: str = "first"
    whole: str = "the CSV table has them all"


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

    def add(each: _Sheet) -> None:
        sheet = book.add_worksheet(each.title)
        tables[sheet.index + 1] = start_table(book, sheet, each.rows, each.titles, show)
        if each.rows.height < each.total:
            findings.append((f"{each.title} is cut", _cut(each)))

    for each in (*_tables(result), *_run_to_run(result)):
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
    add(_Sheet("Parameters", used, _PARAMETERS, used.height))
    findings.append(("Issued", f"{said.issued}, by Pitcast {result.summary['version']}"))
    name = result.manifest.pipeline.name or "Corrosion assessment"
    write_signatures(book, front, write_pairs(book, front, name, findings), _SIGNERS)
    book.close()
    return sheet_rows.filled(buffer.getvalue(), tables)


def _cut(sheet: _Sheet) -> str:
    limit = (
        f"That passes Excel's limit of {_EXCEL_ROWS:,} rows"
        if sheet.total >= _EXCEL_ROWS
        else "Raise options.workbook_rows for more"
    )
    return (
        f"The sheet holds the {sheet.rows.height:,} {sheet.kept} of {sheet.total:,} rows. "
        f"{limit}; {sheet.whole}."
    )


def _tables(result: JobResult) -> Iterator[_Sheet]:
    most = result.manifest[ReportOptions].workbook_rows
    for title, declared in _SHEETS.items():
        if not result.has(declared) or (declared is SECTIONS and not result.manifest.sections):
            continue
        titles = {column.name: column.title for column in declared.columns}
        if declared is FEATURES:
            local = ("maop_mpa", "design_factor", "location_class") * _varies(result)
            table = result.table(FEATURES, *_FEATURE_COLUMNS, *local, *_FURTHER_COLUMNS)
            table = table.drop(name for name in _FURTHER_COLUMNS if not table[name].count())
            keys = table.select("due", "erf", "depth_pct").with_row_index("at")
            urgent = table[ordered(keys, "due,-erf,-depth_pct")["at"].head(most).sort()]
            yield _Sheet(title, urgent, titles, keys.height, "most urgent")
        elif (table := result.table(declared)).height or declared is DIGS:
            yield _Sheet(title, table.head(most), titles, table.height)


def _run_to_run(result: JobResult) -> Iterator[_Sheet]:
    names = [run.label for run in result.manifest.inspections]
    if len(names) > 1 and result.has(HISTORIES):
        most = result.manifest[ReportOptions].workbook_rows
        found = side_by_side(result.table(HISTORIES), result.table(MATCHES), names, most)
        yield _Sheet("Run to run", *found, "deepest", "histories.csv and matches.csv have all")


def _varies(result: JobResult) -> bool:
    return bool(result.manifest.sections or result.manifest.pipeline.density_kg_per_m3)
