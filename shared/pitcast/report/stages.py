"""The last analysis of a job: the features table, the answer, and what a service keeps ready."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import polars as pl

from pitcast.analyses.answer import Answer, ReportOptions, answer
from pitcast.analyses.features import FEATURES, LEADING, LEADING_ROWS, USUAL_SORTS, join
from pitcast.analyses.growth.tables import HISTORIES, MATCHES
from pitcast.analyses.ingest import Shown
from pitcast.engine import columns as c
from pitcast.engine.blocks import Blocks
from pitcast.engine.job_result import JobResult
from pitcast.engine.stage import Analysis, Documents, Each, Scope, for_each, for_service
from pitcast.engine.tables import Frame, Table, ordered
from pitcast.manifest.model import Inspection, Pipeline, Section
from pitcast.report import (
    REPORT_BODY,
    WORKBOOK,
    extract_name,
    feature_sheet,
    run_to_run,
    site_files,
)
from pitcast.report.page import body
from pitcast.report.sheets import FEATURE_ROWS, RUN_TO_RUN_ROWS, Sheet
from pitcast.report.workbook import workbook_bytes

_PLACES = Table("~places", "Of each feature", (c.whole("place", "In the workbook, from 0"),))


@dataclass(frozen=True)
class Chosen:
    columns: list[str]
    rows: int


@for_service
def choose(
    keys: Annotated[Blocks, FEATURES.whole(*feature_sheet.KEYS)],
    pipeline: Pipeline,
    sections: Sequence[Section],
    options: ReportOptions,
) -> tuple[Annotated[Frame, _PLACES], Chosen]:
    at, columns = feature_sheet.chosen(keys, pipeline, sections, options)
    places = pl.repeat(None, keys.height, dtype=pl.Int64, eager=True).scatter(at, range(len(at)))
    return places.to_frame("place"), Chosen(columns, len(at))


@for_service
@for_each(Each.SHARD)
def list_features(
    rows: Annotated[Frame, FEATURES.shard(*feature_sheet.COLUMNS)],
    places: Annotated[Frame, _PLACES.shard()],
    chosen: Chosen,
    scope: Scope,
    shown: Shown,
) -> Annotated[Frame, FEATURE_ROWS]:
    own, after = rows.filter(places["place"].is_not_null()), places["place"].drop_nulls().first()
    assert isinstance(after, int | None)
    return feature_sheet.part(
        own.select(chosen.columns), shown.display, after or 0, chosen.rows, scope.defects
    ).stored()


@for_service
def list_runs(
    histories: Annotated[Blocks | None, HISTORIES],
    matches: Annotated[Blocks | None, MATCHES],
    inspections: Sequence[Inspection],
    options: ReportOptions,
    shown: Shown,
) -> Annotated[Frame, RUN_TO_RUN_ROWS]:
    if not histories or not matches or len(inspections) < 2:
        return RUN_TO_RUN_ROWS.empty()
    return run_to_run.sheet(histories, matches, inspections, options, shown.display).stored()


def workbook(
    result: JobResult,
    features: Annotated[Frame, FEATURE_ROWS],
    runs: Annotated[Frame, RUN_TO_RUN_ROWS],
) -> Documents:
    ready = [Sheet.loaded(rows) for rows in (features, runs) if rows.height]
    return Documents({WORKBOOK: workbook_bytes(result, ready)})


def page(result: JobResult) -> Documents:
    return Documents({REPORT_BODY: body(result).encode()})


def for_site(result: JobResult) -> Documents:
    return Documents(site_files.documents(result))


def extracts(leading: Annotated[Frame, LEADING]) -> Documents:
    """The first features in the usual orders, so that "the worst 100" is quick."""
    found, rows = {}, FEATURES.rounded(leading)
    for sort in USUAL_SORTS:
        buffer = io.BytesIO()
        first = ordered(rows, sort).head(LEADING_ROWS)
        first.write_parquet(buffer, compression_level=1, statistics=False)
        found[extract_name(FEATURES.name, sort)] = buffer.getvalue()
    return Documents(found)


ANALYSIS = Analysis(
    name="report",
    queue="report",
    about="The features table, the answer, the report and the workbook",
    stages=(join, list_runs, choose, list_features, workbook, page, for_site, extracts, answer),
    result=Answer,
    tables=(FEATURES,),
    options=ReportOptions,
    files=site_files.names,
)
