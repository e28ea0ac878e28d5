"""The last analysis of a job: the features table, the answer, and what a service keeps ready."""

import io
from typing import Annotated

from pitcast.analyses.answer import Answer, ReportOptions, answer
from pitcast.analyses.features import FEATURES, LEADING, LEADING_ROWS, USUAL_SORTS, join
from pitcast.engine.job_result import JobResult
from pitcast.engine.stage import Analysis, Documents
from pitcast.engine.tables import Frame, ordered
from pitcast.report import REPORT_BODY, WORKBOOK, extract_name, site_files
from pitcast.report.page import body
from pitcast.report.workbook import workbook_bytes


def workbook(result: JobResult) -> Documents:
    return Documents({WORKBOOK: workbook_bytes(result)})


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
    stages=(join, workbook, page, for_site, extracts, answer),
    result=Answer,
    tables=(FEATURES,),
    options=ReportOptions,
    files=site_files.names,
)
