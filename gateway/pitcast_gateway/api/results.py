"""Summaries, tables, single defects, the report, the workbook, dig sheets and map files."""

import dataclasses
import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

from flask import Response
from marshmallow import Schema, fields, validate
from werkzeug.exceptions import Conflict, NotFound

from pitcast.catalog import GRAPH
from pitcast.report import (
    DIG_DATA,
    DIG_RECORDS,
    GEOJSON,
    KML,
    REPORT_BODY,
    WORKBOOK,
    dig_records,
    dig_sheets,
    page,
)
from pitcast.report.csv import csv_blocks
from pitcast.report.defect import curves
from pitcast.report.working import calculation, governing
from pitcast.service.store import chunks, jobs
from pitcast.service.store.models import UNFINISHED, AnalysisRun, Job
from pitcast.service.store.queries import StoredTable
from pitcast.text import suggestion
from pitcast_gateway import schemas
from pitcast_gateway.api import paging
from pitcast_gateway.openapi import Routes
from pitcast_gateway.service import owned, service

blueprint = Routes("results", __name__, description="What a job found")

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_PARQUET = "application/vnd.apache.parquet"
GEOJSON_TYPE = "application/geo+json"
KML_TYPE = "application/vnd.google-earth.kml+xml"
_TABLE = {
    "name": "name",
    "in": "path",
    "required": True,
    "schema": {"type": "string", "enum": schemas.TABLES},
    "example": "features",
}
_ANALYSIS = {
    "name": "analysis",
    "in": "path",
    "required": True,
    "schema": {"type": "string", "enum": list(GRAPH.analyses)},
    "example": "burst",
    "description": "; ".join(
        f"`{analysis.name}`: {analysis.about}" for analysis in GRAPH.analyses.values()
    ),
}


class DigQuery(Schema):
    dig = fields.Integer(
        validate=validate.Range(min=1), metadata={"description": "Only the dig of this number"}
    )


def gives(media_type: str, description: str, example: object) -> dict[str, Any]:
    return {"200": {"description": description, "content": {media_type: {"example": example}}}}


@blueprint.get("/jobs/<job_id>/results")
@blueprint.response(200, schemas.Summary)
@blueprint.problems(404, 409)
def summary(job_id: str) -> dict[str, Any]:
    """The summary of a finished job

    A job that failed or was cancelled has the results of the analyses that succeeded.
    """
    with service().database.reading() as session:
        job = owned(session, Job, job_id)
        if job.status in UNFINISHED:
            raise Conflict(f"The job is still {job.status}. Poll it until it has finished.")
        return jobs.summary(session, job)


@blueprint.get("/jobs/<job_id>/results/<analysis>")
@blueprint.doc(
    parameters=[_ANALYSIS],
    responses=gives(
        "application/json", "The result", {"method": "modified_b31g", "erf_above_1": 3}
    ),
)
@blueprint.problems(404, 409)
def analysis_result(job_id: str, analysis: str) -> dict[str, Any]:
    """The result of one analysis, as soon as it is done"""
    return result_of(job_id, analysis)


@blueprint.get("/jobs/<job_id>/tables/<name>")
@blueprint.query(schemas.TableQuery)
@blueprint.response(200, schemas.TablePage)
@blueprint.doc(parameters=[_TABLE])
@blueprint.problems(404, 409, 422)
def table_page(query: Mapping[str, Any], job_id: str, name: str) -> dict[str, Any]:
    """A page of a table, sorted and filtered"""
    found = stored_table(job_id, name).page(
        offset=query["offset"],
        limit=query["limit"],
        sort=query.get("sort"),
        filters=query.get("filter", ()),
    )
    return paging.page(json.loads(found.rows.write_json()), found.total, query) | {
        "columns": found.rows.columns
    }


@blueprint.get("/jobs/<job_id>/tables/<name>.csv")
@blueprint.query(schemas.CsvQuery)
@blueprint.doc(
    parameters=[_TABLE], responses=gives("text/csv", "UTF-8 CSV", "source_row,erf\n14,1.07\n")
)
@blueprint.problems(404, 409, 422)
def table_csv(query: Mapping[str, Any], job_id: str, name: str) -> Response:
    """A whole table as CSV

    Text that a spreadsheet would take for a formula gets a leading apostrophe.
    """
    blocks = csv_blocks(stored_table(job_id, name).parts(), for_excel=query["excel"])
    return download(blocks, f"{name}.csv", "text/csv")


@blueprint.get("/jobs/<job_id>/tables/<name>.parquet")
@blueprint.query(schemas.NoQuery)
@blueprint.doc(parameters=[_TABLE], responses=gives(_PARQUET, "A Parquet file", "PAR1…"))
@blueprint.problems(404, 409, 422)
def table_parquet(_: object, job_id: str, name: str) -> Response:
    """A whole table as Parquet"""
    return download(stored_table(job_id, name).parquet_blocks(), f"{name}.parquet", _PARQUET)


@blueprint.get("/jobs/<job_id>/defects/<int(max=100000000):source_row>")
@blueprint.response(200, schemas.Defect)
@blueprint.problems(404, 409)
def defect(job_id: str, source_row: int) -> dict[str, Any]:
    """One defect, by its row in the latest tally

    Its readings, its burst calculation, and by year its depth, entropy and probability of failure.
    """
    return described_defect(job_id, source_row)


@blueprint.get("/jobs/<job_id>/report.html")
@blueprint.doc(responses=gives("text/html", "One file that works offline", "<!doctype html>…"))
@blueprint.problems(404, 409)
def report(job_id: str) -> Response:
    """The report"""
    html = page.standalone(result_of(job_id, "report")["headline"], report_body(job_id))
    policy = f"{page.assets()[2]}; frame-ancestors 'none'"
    return Response(html, headers={"Content-Security-Policy": policy})


@blueprint.get("/jobs/<job_id>/results.xlsx")
@blueprint.doc(responses=gives(XLSX, "An Excel workbook", "PK…"))
@blueprint.problems(404, 409)
def workbook(job_id: str) -> Response:
    """The workbook"""
    result_of(job_id, "report")
    return download(chunks.document_blocks(service().database, job_id, WORKBOOK), WORKBOOK, XLSX)


@blueprint.get("/jobs/<job_id>/dig-sheets.html")
@blueprint.query(DigQuery)
@blueprint.doc(responses=gives("text/html", "One file that works offline", "<!doctype html>…"))
@blueprint.problems(404, 409, 422)
def sheets(query: Mapping[str, Any], job_id: str) -> Response:
    """The dig sheets, a printed page for each dig of the plan"""
    data = dig_data(job_id)
    html = dig_sheets.html(data, only=_asked_digs(query, data))
    policy = f"{dig_sheets.POLICY}; frame-ancestors 'none'"
    return Response(html, headers={"Content-Security-Policy": policy})


@blueprint.get("/jobs/<job_id>/dig-records.xlsx")
@blueprint.query(DigQuery)
@blueprint.doc(responses=gives(XLSX, "An Excel workbook", "PK…"))
@blueprint.problems(404, 409, 422)
def records(query: Mapping[str, Any], job_id: str) -> Response:
    """The form for what the digs find

    It has a row for each defect of each trench. Filled in, it is a manifest's `field` file.
    """
    data = dig_data(job_id)
    book = dig_records.workbook(data, only=_asked_digs(query, data))
    return download(iter([book]), DIG_RECORDS, XLSX)


@blueprint.get("/jobs/<job_id>/line.geojson")
@blueprint.doc(
    responses=gives(GEOJSON_TYPE, "GeoJSON", {"type": "FeatureCollection", "features": []})
)
@blueprint.problems(404, 409)
def geojson(job_id: str) -> Response:
    """The route with its digs, markers and valves as GeoJSON"""
    return download(site_document(job_id, GEOJSON, "coordinates"), GEOJSON, GEOJSON_TYPE)


@blueprint.get("/jobs/<job_id>/line.kml")
@blueprint.doc(responses=gives(KML_TYPE, "KML", "<?xml…"))
@blueprint.problems(404, 409)
def kml(job_id: str) -> Response:
    """The route with its digs, markers and valves as KML"""
    return download(site_document(job_id, KML, "coordinates"), KML, KML_TYPE)


def dig_data(job_id: str) -> dict[str, Any]:
    """What `dig_sheets.html` and `dig_records.workbook` take."""
    data: dict[str, Any] = json.loads(b"".join(site_document(job_id, DIG_DATA, "a plan of digs")))
    return data


def _asked_digs(query: Mapping[str, Any], data: Mapping[str, Any]) -> list[int] | None:
    if (dig := query.get("dig")) is None:
        return None
    if dig > data["total"]:
        raise NotFound(f"The plan has no such dig: it has {data['total']:,}.")
    if dig > len(data["digs"]):
        raise NotFound(f"Only the {len(data['digs']):,} most urgent digs have a sheet.")
    return [dig]


def site_document(job_id: str, name: str, needs: str) -> Iterator[bytes]:
    result_of(job_id, "report")
    if not chunks.layout(service().database, job_id, name):
        raise NotFound(
            f"This job has no such file, which needs {needs}. If an earlier release made the job, "
            "run its batch again."
        )
    return chunks.document_blocks(service().database, job_id, name)


def result_of(job_id: str, analysis: str) -> dict[str, Any]:
    with service().database.reading() as session:
        owned(session, Job, job_id)
        run = session.get(AnalysisRun, (job_id, analysis)) if analysis in GRAPH.analyses else None
        if run is None:
            raise NotFound(
                f"There is no such analysis. {suggestion(analysis[:60], GRAPH.analyses)}"
            )
        if run.status != "succeeded":
            state = {
                "queued": "is still queued",
                "running": "is still running",
                "failed": "failed",
            }.get(run.status, f"was {run.status}")
            raise (NotFound if run.status == "skipped" else Conflict)(
                f"The {analysis} analysis {state}. {run.reason or ''}".strip()
            )
        return run.result or {}


def report_body(job_id: str) -> str:
    return b"".join(chunks.document_blocks(service().database, job_id, REPORT_BODY)).decode()


def described_defect(job_id: str, source_row: int) -> dict[str, Any]:
    def rows(name: str, column: str, value: int = source_row) -> list[dict[str, Any]]:
        found = stored_table(job_id, name).page(
            offset=0, limit=10_000, sort=None, filters=[f"{column}={value}"]
        )
        items: list[dict[str, Any]] = json.loads(found.rows.write_json())
        return items

    if not (found := rows("features", "source_row")):
        raise NotFound(f"Row {source_row} of the latest tally is no assessed metal loss.")
    with service().database.reading() as session:
        used = jobs.summary(session, owned(session, Job, job_id))
    parameters, tables = used["parameters"], used["tables"]
    feature, line = found[0], result_of(job_id, "ingest")["line"]
    given = feature, line, parameters["options"]
    cluster, members = None, []
    if (number := feature.get("cluster")) and feature.get("governing_erf") is not None:
        cluster, members = (
            rows("clusters", "cluster", number)[0],
            rows("features", "cluster", number),
        )
    working = governing(feature, cluster, members, line, parameters)
    return {
        "feature": feature,
        "readings": rows("histories", "latest_row") if "histories" in tables else [],
        "calculation": []
        if feature["burst_b31g_mpa"] is None
        else calculation(*given, parameters["pipeline"]["design_factor"]),
        "governing": working and dataclasses.asdict(working),
        **curves(*given),
    }


def stored_table(job_id: str, name: str) -> StoredTable:
    owner = GRAPH.owner(name).name if name in GRAPH.tables else None
    with service().database.reading() as session:
        owned(session, Job, job_id)
        ready = (
            owner
            and (run := session.get(AnalysisRun, (job_id, owner)))
            and run.status == "succeeded"
        )
    if owner is None:
        raise NotFound(f"There is no such table. {suggestion(name[:60], schemas.TABLES)}")
    if not ready:
        result_of(job_id, owner)
    table = StoredTable(service().database, job_id, name)
    if not table.exists:
        raise NotFound(f"This job has no table {name}, since its batch has no inspections.")
    return table


def download(blocks: Iterator[bytes], name: str, media_type: str) -> Response:
    # Until the first block is sent, a failure can still be answered with its own status.
    first = next(blocks, b"")
    return Response(
        itertools.chain([first], blocks),
        mimetype=media_type,
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )
