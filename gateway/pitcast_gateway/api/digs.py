"""The digs of a line or of the whole network, their sheets and their records."""

from collections.abc import Mapping
from typing import IO, Any

import polars as pl
from flask import Response, request
from werkzeug.datastructures import FileStorage
from werkzeug.exceptions import BadRequest, Conflict, NotFound

from pitcast.analyses.integrity import DIGS
from pitcast.errors import InputError
from pitcast.report import GEOJSON, KML, dig_records, dig_sheets, route_files
from pitcast.report.csv import csv_blocks
from pitcast.service.store import records
from pitcast.service.store.models import Dig, DigRecord
from pitcast_gateway import line_schemas, portfolio, schemas
from pitcast_gateway.api import paging, previews, uploads
from pitcast_gateway.api.results import (
    GEOJSON_TYPE,
    KML_TYPE,
    XLSX,
    dig_data,
    download,
    gives,
    site_document,
)
from pitcast_gateway.openapi import Routes
from pitcast_gateway.service import service

blueprint = Routes("digs", __name__, description="A line's digs keep their numbers")

_NUMBER = "<int(max=100000000):number>"
_OF_LINE = {
    **dict.fromkeys(("line", "number", "status", "first_due", "records", "inspection"), pl.String),
    **dict.fromkeys(("number", "records"), pl.Int64),
}
_ON_READING = ("sheet", "header_row", "columns", "units", "decimal", "encoding", "date_order")
_FILE = {"type": "object", "properties": {"file": {"type": "string", "format": "binary"}}}


@blueprint.get("/digs")
@blueprint.query(line_schemas.DigQuery)
@blueprint.response(200, line_schemas.DigPage)
@blueprint.problems(422)
def network_digs(query: Mapping[str, Any]) -> dict[str, Any]:
    """List the digs of all lines, the most urgent first"""
    return paging.of_all(portfolio.digs(None, query), query)


@blueprint.get("/digs.csv")
@blueprint.query(line_schemas.DigCsvQuery)
@blueprint.doc(responses=gives("text/csv", "UTF-8 CSV", "line,number,status\nNorth,7,overdue\n"))
@blueprint.problems(422)
def network_digs_csv(query: Mapping[str, Any]) -> Response:
    """The same as CSV"""
    planned = {name: pl.String if kind == pl.Date else kind for name, kind in DIGS.schema.items()}
    del planned["dig"]
    table = pl.DataFrame(portfolio.digs(None, query), schema=_OF_LINE | planned)
    return download(csv_blocks([table], for_excel=query["excel"]), "digs.csv", "text/csv")


@blueprint.get("/lines/<line_id>/digs")
@blueprint.query(line_schemas.DigQuery)
@blueprint.response(200, line_schemas.DigPage)
@blueprint.problems(404, 422)
def line_digs(query: Mapping[str, Any], line_id: str) -> dict[str, Any]:
    """List a line's digs, past ones too"""
    return paging.of_all(portfolio.digs(line_id, query), query)


@blueprint.get(f"/lines/<line_id>/digs/{_NUMBER}")
@blueprint.doc(responses=gives("application/json", "The dig", {"number": 7, "exposed": []}))
@blueprint.problems(404)
def line_dig(line_id: str, number: int) -> dict[str, Any]:
    """One dig, with the defects that its trench exposes"""
    return described_dig(line_id, number)


@blueprint.get("/lines/<line_id>/dig-sheets.html")
@blueprint.query(line_schemas.OneDigQuery)
@blueprint.doc(responses=gives("text/html", "A page for each dig", "<!doctype html>…"))
@blueprint.problems(404, 409, 422)
def line_sheets(query: Mapping[str, Any], line_id: str) -> Response:
    """The sheets of a line's open digs, under their lasting numbers"""
    data, chosen = _sheet_data(line_id, query)
    policy = f"{dig_sheets.POLICY}; frame-ancestors 'none'"
    return Response(dig_sheets.html(data, **chosen), headers={"Content-Security-Policy": policy})


@blueprint.get("/lines/<line_id>/dig-records.xlsx")
@blueprint.query(line_schemas.OneDigQuery)
@blueprint.doc(responses=gives(XLSX, "An Excel workbook", "PK…"))
@blueprint.problems(404, 409, 422)
def line_form(query: Mapping[str, Any], line_id: str) -> Response:
    """Their twin, to be filled in and sent as records"""
    data, chosen = _sheet_data(line_id, query)
    return download(iter([dig_records.workbook(data, **chosen)]), "dig-records.xlsx", XLSX)


@blueprint.get("/lines/<line_id>/line.geojson")
@blueprint.doc(responses=gives(GEOJSON_TYPE, "GeoJSON", {"type": "FeatureCollection"}))
@blueprint.problems(404, 409)
def line_geojson(line_id: str) -> Response:
    """The route with the line's digs, under their lasting numbers"""
    found = route_files.geojson_renumbered(*_map_file(line_id, GEOJSON))
    return download(iter([found]), GEOJSON, GEOJSON_TYPE)


@blueprint.get("/lines/<line_id>/line.kml")
@blueprint.doc(responses=gives(KML_TYPE, "KML", "<?xml…"))
@blueprint.problems(404, 409)
def line_kml(line_id: str) -> Response:
    """The same as KML"""
    return download(iter([route_files.kml_renumbered(*_map_file(line_id, KML))]), KML, KML_TYPE)


@blueprint.post("/lines/<line_id>/records")
@blueprint.query(line_schemas.ChangeQuery)
@blueprint.response(200, line_schemas.Line)
@blueprint.body(line_schemas.Records, {"multipart/form-data": {"schema": _FILE}})
@blueprint.problems(400, 404, 413, 415, 422, 429, 507)
def add_records(query: Mapping[str, Any], line_id: str) -> dict[str, Any]:
    """Record what digs found and did

    Send them as JSON, or a field file as the part `file`. A record displaces one of the same defect
    and day, so a file can be sent again as it grows.
    """
    portfolio.owned_line(line_id)
    name, warnings = "", list[str]()
    if request.mimetype != "multipart/form-data":
        found = uploads.body_as(line_schemas.Records)["records"]
    elif upload := request.files.get("file"):
        name = uploads.base_name(upload.filename or "")[:255]
        found, warnings = field_records(upload.stream, {"file": name})
    else:
        raise BadRequest("The request has no file part named file.")
    with portfolio.editing(line_id, assess=query["assess"]) as edit:
        warnings += records.add(edit, found, name)
    return portfolio.line(line_id) | {"warnings": list(dict.fromkeys(warnings))}


@blueprint.get("/lines/<line_id>/records")
@blueprint.query(schemas.Paging)
@blueprint.response(200, line_schemas.RecordPage)
@blueprint.problems(404, 422)
def list_records(query: Mapping[str, Any], line_id: str) -> dict[str, Any]:
    """List a line's records, withdrawn ones too"""
    return paging.of_all(portfolio.records(line_id), query)


@blueprint.delete(f"/lines/<line_id>/records/{_NUMBER}")
@blueprint.query(line_schemas.ChangeQuery)
@blueprint.response(200, line_schemas.Line)
@blueprint.problems(404, 422, 429, 507)
def withdraw_record(query: Mapping[str, Any], line_id: str, number: int) -> dict[str, Any]:
    """Withdraw a record, which stays in the history"""
    with portfolio.editing(line_id, assess=query["assess"]) as edit:
        if (record := edit.session.get(DigRecord, (line_id, number))) is None:
            raise NotFound("There is no such record.")
        records.withdraw(edit, record)
    return portfolio.line(line_id)


def described_dig(line_id: str, number: int) -> dict[str, Any]:
    found = [each for each in portfolio.digs(line_id) if each["number"] == number]
    if not found:
        raise NotFound("There is no such dig.")
    with service().database.reading() as session:
        return found[0] | {"exposed": session.get_one(Dig, (line_id, number)).defects}


def field_records(
    file: IO[bytes], source: Mapping[str, Any]
) -> tuple[list[dict[str, Any]], list[str]]:
    """The records in a field file, and the warnings from reading it."""
    file.seek(0)
    options = {key: source[key] for key in _ON_READING if source.get(key) is not None}
    tables = previews.surveyed(FileStorage(file, source["file"]), options, "field")
    read = [table for table in tables if table["reading"]]
    if error := next(
        (t["error"] for t in tables if t["error"] and (t["columns"] or not read)), None
    ):
        raise InputError(error)
    warnings = [text for table in read for text in table["reading"]["warnings"]]
    return [row for table in read for row in table["sample"]], warnings


def _map_file(line_id: str, name: str) -> tuple[bytes, dict[int, dict[str, Any]]]:
    if not (job_id := portfolio.line(line_id)["job_id"]):
        raise Conflict("The line has not been assessed yet.")
    digs = {each["dig"]: each for each in portfolio.digs(line_id) if each["job_id"] == job_id}
    return b"".join(site_document(job_id, name, "coordinates")), digs


def _sheet_data(line_id: str, query: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    planned = portfolio.digs(line_id, {"status": ["overdue", "open"]})
    chosen = [each for each in planned if query.get("dig") in (None, each["number"])]
    if not chosen:
        raise NotFound("There is no such open dig.")
    # A dig that the latest run did not see has an earlier plan's sheet, which is asked for alone.
    job_id = min(chosen, key=lambda each: "unseen_by" in each)["job_id"]
    own = {each["dig"]: each for each in planned if each["job_id"] == job_id}
    data = dig_data(job_id)
    for dig in data["digs"]:
        dig["due"] = own.get(dig["dig"], dig)["due"]
    names = {number: str(each["number"]) for number, each in own.items()}
    return data, {
        "names": names,
        "only": [each["dig"] for each in chosen if each["job_id"] == job_id],
    }
