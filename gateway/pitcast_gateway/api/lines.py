"""Making, listing, changing and assessing lines."""

import copy
import io
import itertools
from collections.abc import Mapping
from typing import IO, Any

from sqlalchemy import select
from werkzeug.exceptions import Conflict

from pitcast.catalog import GRAPH
from pitcast.manifest.changes import label
from pitcast.manifest.form import ManifestError
from pitcast.service.store import batches, lines, records
from pitcast.service.store.lines import Edit
from pitcast.service.store.models import Assessment, Job, LineEvent
from pitcast_gateway import line_schemas, portfolio, schemas
from pitcast_gateway.api import paging, uploads
from pitcast_gateway.api.batches import any_manifest
from pitcast_gateway.api.digs import field_records
from pitcast_gateway.api.jobs import described_job
from pitcast_gateway.openapi import Routes
from pitcast_gateway.service import owned, owned_job, service

blueprint = Routes("lines", __name__, description="A line lasts from one inspection to the next")

_BY_KEY = ("pipeline", "options", "field")
_ANY_UPLOAD = (400, 409, 413, 415, 422, 429, 507)


@blueprint.post("/lines")
@blueprint.response(201, line_schemas.Line)
@blueprint.doc(
    requestBody=any_manifest(
        {
            "pipeline": {"name": "North line"},
            "inspections": [
                {
                    "date": "2024-05-01",
                    "rows": [{"distance [m]": 14, "wall [mm]": 9.5, "depth [%]": 62}],
                }
            ],
        }
    )
)
@blueprint.problems(*_ANY_UPLOAD)
def create_line() -> dict[str, Any]:
    """Make a line, and assess it

    It takes what a batch takes, and needs a `pipeline.name` that no other line has.
    """
    document, files = uploads.batch_from_request()
    source = document.get("field") or {}
    found, warnings = field_records(files[source["file"]], source) if source else ([], [])
    _without_records(document)
    used = {table[key] for _, table, key, _ in GRAPH.form.sources(document)}
    with portfolio.editing(None, assess=True) as edit:
        edit.set_manifest(
            document, "Made the line", {name: edit.store(files[name]) for name in used}
        )
        warnings += records.add(edit, found, source["file"]) if found else []
    return portfolio.line(edit.line.id) | {"warnings": warnings}


@blueprint.post("/jobs/<job_id>/line")
@blueprint.response(201, line_schemas.Line)
@blueprint.body(line_schemas.Adoption)
@blueprint.problems(404, *_ANY_UPLOAD)
def adopt_job(job_id: str) -> dict[str, Any]:
    """Make a line from a stored job

    The job becomes its first assessment, and is deleted with the line.
    """
    job, asked = owned_job(job_id), uploads.body_as(line_schemas.Adoption)
    document = copy.deepcopy(job.manifest)
    document["pipeline"] = (document.get("pipeline") or {}) | asked
    found, warnings = list[dict[str, Any]](), list[str]()
    if source := document.get("field"):
        data = b"".join(batches.file_blocks(service().database, job.batch_id, source["file"]))
        found, warnings = field_records(io.BytesIO(data), source)
    with portfolio.editing(None, assess=False) as edit:
        edit.adopt(owned(edit.session, Job, job_id), _without_records(document))
        warnings += records.add(edit, found, source["file"]) if source and found else []
    return portfolio.line(edit.line.id) | {"warnings": warnings}


@blueprint.get("/lines")
@blueprint.query(line_schemas.LineQuery)
@blueprint.response(200, line_schemas.LinePage)
@blueprint.problems(422)
def list_lines(query: Mapping[str, Any]) -> dict[str, Any]:
    """List lines, the most urgent first"""
    return paging.of_all(
        [each for each in portfolio.lines() if portfolio.named(each["name"], query)], query
    )


@blueprint.get("/lines/<line_id>")
@blueprint.response(200, line_schemas.Line)
@blueprint.problems(404)
def get_line(line_id: str) -> dict[str, Any]:
    """Get a line"""
    return portfolio.line(line_id)


@blueprint.patch("/lines/<line_id>")
@blueprint.query(line_schemas.ChangeQuery)
@blueprint.response(200, line_schemas.Line)
@blueprint.doc(requestBody=any_manifest({"pipeline": {"design_factor": 0.72}}))
@blueprint.problems(404, *_ANY_UPLOAD)
def change_line(query: Mapping[str, Any], line_id: str) -> dict[str, Any]:
    """Change any values of a line

    In `pipeline`, `options` and `field`, each key replaces the line's, and null removes it. Any
    other part of the manifest is replaced whole, and may name the files that the line has. With a
    `revision`, the change is refused if the line has changed since.
    """
    portfolio.owned_line(line_id)
    changes, parts = uploads.received()
    with portfolio.editing(line_id, assess=query["assess"]) as edit:
        if changes.pop("revision", edit.line.revision) != edit.line.revision:
            raise Conflict(
                "The line has changed meanwhile. Look at it again, then make your change."
            )
        _change(edit, _merged(edit, changes), changes, parts, "Changed values")
    return portfolio.line(line_id)


@blueprint.post("/lines/<line_id>/inspections")
@blueprint.query(line_schemas.ChangeQuery)
@blueprint.response(200, line_schemas.Line)
@blueprint.doc(
    requestBody=any_manifest({"inspections": [{"date": "2029-05-01", "file": "2029.csv"}]})
)
@blueprint.problems(404, *_ANY_UPLOAD)
def add_inspections(query: Mapping[str, Any], line_id: str) -> dict[str, Any]:
    """Add inspections to a line

    Other parts of the manifest change it as above.
    """
    portfolio.owned_line(line_id)
    changes, parts = uploads.received()
    if not isinstance(added := changes.get("inspections"), list) or not added:
        raise ManifestError({"inspections": ["must be a list of one or more."]})
    with portfolio.editing(line_id, assess=query["assess"]) as edit:
        # The new ones come first, so that errors number them as the request does.
        earlier = copy.deepcopy(edit.line.manifest.get("inspections") or [])
        document = _merged(edit, changes) | {"inspections": [*added, *earlier]}
        _change(edit, document, changes, parts, "Added an inspection")
    return portfolio.line(line_id)


@blueprint.post("/lines/<line_id>/matches")
@blueprint.response(200, line_schemas.Line)
@blueprint.body(line_schemas.Correction)
@blueprint.problems(404, *_ANY_UPLOAD)
def correct_match(line_id: str) -> dict[str, Any]:
    """Confirm, break or make a match with the inspection before

    The next assessment uses it, and so does each after that.
    """
    portfolio.owned_line(line_id)
    asked = uploads.body_as(line_schemas.Correction)
    with portfolio.editing(line_id, assess=False) as edit:
        document = copy.deepcopy(edit.line.manifest)
        names = [run.label for run in lines.checked(document).inspections]
        if (name := asked.pop("inspection")) not in names[1:]:
            raise ManifestError({"inspection": ["is none of the line's, or is its first."]})
        run = next(each for each in document["inspections"] if label(each) == name)
        pair = asked["row"], asked["earlier_row"]
        kept = [
            each for each in run.get("matches") or () if (each["row"], each["earlier_row"]) != pair
        ]
        said = asked | {"earlier": names[names.index(name) - 1]}
        run["matches"] = kept if asked["same"] is None else [*kept, said]
        edit.set_manifest(document, "Corrected a match")
    return portfolio.line(line_id)


@blueprint.post("/lines/<line_id>/assessments")
@blueprint.response(202, line_schemas.Line)
@blueprint.problems(404, 429, 507)
def assess_line(line_id: str) -> dict[str, Any]:
    """Assess a line as it is now"""
    with portfolio.editing(line_id, assess=False) as edit:
        edit.assess()
    return portfolio.line(line_id)


@blueprint.get("/lines/<line_id>/assessments")
@blueprint.query(schemas.Paging)
@blueprint.response(200, schemas.JobPage)
@blueprint.problems(404, 422)
def list_assessments(query: Mapping[str, Any], line_id: str) -> dict[str, Any]:
    """List a line's assessments and what-ifs, newest first"""
    return assessments(line_id, query)


@blueprint.get("/lines/<line_id>/history")
@blueprint.query(schemas.Paging)
@blueprint.response(200, line_schemas.EventPage)
@blueprint.problems(404, 422)
def line_history(query: Mapping[str, Any], line_id: str) -> dict[str, Any]:
    """Who changed what, and when"""
    return history(line_id, query)


@blueprint.delete("/lines/<line_id>")
@blueprint.response(204)
@blueprint.problems(404)
def delete_line(line_id: str) -> None:
    """Delete a line with its files, assessments, digs, records and history"""
    lines.remove(service().database, portfolio.owned_line(line_id).id)


def assessments(line_id: str, query: Mapping[str, Any]) -> dict[str, Any]:
    own = select(Job).join(Assessment, Assessment.batch_id == Job.batch_id)
    own = own.where(Assessment.line_id == portfolio.owned_line(line_id).id)
    with service().database.reading() as session:
        found, total = paging.window(session, own.order_by(Job.created_at.desc(), Job.id), query)
        return paging.page([described_job(session, job) for job in found], total, query)


def history(line_id: str, query: Mapping[str, Any]) -> dict[str, Any]:
    own = select(LineEvent).where(LineEvent.line_id == portfolio.owned_line(line_id).id)
    with service().database.reading() as session:
        found, total = paging.window(session, own.order_by(LineEvent.number.desc()), query)
    items = [
        {
            "who": e.who,
            "at": portfolio.moment(e.at).isoformat(),
            "what": e.what,
            "changes": e.changes,
        }
        for e in found
    ]
    return paging.page(items, total, query)


def _without_records(document: dict[str, Any]) -> dict[str, Any]:
    if source := document.pop("field", None):
        document["field"] = {key: source[key] for key in lines.MEASURING if key in source}
    return document


def _merged(edit: Edit, changes: Mapping[str, Any]) -> dict[str, Any]:
    document = copy.deepcopy(edit.line.manifest)
    for name, given in changes.items():
        if name in _BY_KEY and isinstance(given, dict):
            both = (document.get(name) or {}) | given
            given = {key: value for key, value in both.items() if value is not None}
        document[name] = given
    return document


def _change(
    edit: Edit,
    document: dict[str, Any],
    changes: dict[str, Any],
    parts: Mapping[str, IO[bytes]],
    what: str,
) -> None:
    """`document` holds the very tables of `changes` that name data."""
    lines.checked(document)
    fresh = [
        (table, key)
        for _, table, key, rows_key in GRAPH.form.sources(changes)
        if table.get(rows_key) is not None or uploads.base_name(str(table[key])) in parts
    ]
    files = uploads.claimed(changes, parts, held=edit.line.files)
    stored = {name: edit.store(file) for name, file in files.items()}
    is_fresh = {(id(table), key) for table, key in fresh}
    taken = {
        table[key]: edit.line.files[table[key]]
        for _, table, key, _ in GRAPH.form.sources(document)
        if (id(table), key) not in is_fresh
    }
    for table, key in fresh:
        # Vendors call each year's file the same.
        about, names = stored[table[key]], (f"{n}-{table[key]}" for n in itertools.count(2))
        table[key] = next(
            n for n in itertools.chain([table[key]], names) if taken.get(n, about) == about
        )
        taken[table[key]] = about
    edit.set_manifest(document, what, taken)
