"""Submitting, listing, rerunning and deleting batches."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from flask import g, url_for
from sqlalchemy import select
from sqlalchemy.orm import Session
from werkzeug.exceptions import NotFound

from pitcast.catalog import GRAPH
from pitcast.manifest.form import ManifestError
from pitcast.service.store import batches
from pitcast.service.store.models import Batch, Job
from pitcast.service.store.planner import Ready
from pitcast_gateway import schemas
from pitcast_gateway.api import paging, uploads
from pitcast_gateway.api.jobs import job_response, keep_standing
from pitcast_gateway.openapi import Routes
from pitcast_gateway.service import owned, service

blueprint = Routes("batches", __name__, description="A batch is a manifest and its files")

_CHANGEABLE = ("pipeline", "options")
_ONCE = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Sending the same request with the same key again gives the same job",
    "schema": {"type": "string", "pattern": "^[!-~]([ -~]{0,253}[!-~])?$"},
}
_LOCATION = {"Location": {"description": "The job, to be polled", "schema": {"type": "string"}}}
_EXAMPLE = {
    "pipeline": {
        "outside_diameter": "24 in",
        "grade": "X65",
        "maop": "7 MPa",
        "design_factor": 0.72,
        "commissioned": "1985-01-01",
        "service": "gas",
    },
    "inspections": [
        {
            "date": "2024-05-01",
            "depth_tolerance": "10%",
            "rows": [
                {
                    "distance [m]": 14.0,
                    "wall [mm]": 9.5,
                    "depth [%]": 62,
                    "length [mm]": 420,
                    "width [mm]": 64,
                    "clock": "5:45",
                }
            ],
        }
    ],
}
_MULTIPART = {
    "type": "object",
    "required": ["manifest"],
    "properties": {
        "manifest": {
            "type": "string",
            "format": "binary",
            "description": "The manifest, as TOML or JSON",
        },
        "files": {
            "type": "array",
            "items": {"type": "string", "format": "binary"},
            "description": "Matched to the manifest by file name",
        },
    },
}
_BODY = {
    "required": True,
    "content": {
        "application/json": {"schema": "Manifest", "example": _EXAMPLE},
        "multipart/form-data": {"schema": _MULTIPART},
    },
}
_CHANGES = {
    "type": "object",
    "additionalProperties": False,
    "properties": {name: {"$ref": f"#/components/schemas/{name.title()}"} for name in _CHANGEABLE},
}


def any_manifest(example: dict[str, Any]) -> dict[str, Any]:
    """The body of another route that takes a manifest, or part of one."""
    schema = {"type": "object", "description": "With the keys of the schema Manifest"}
    as_json = {"schema": schema, "example": example}
    content = {"application/json": as_json, "multipart/form-data": {"schema": _MULTIPART}}
    return {"required": True, "content": content}


@blueprint.post("/batches")
@blueprint.response(202, schemas.Job, headers=_LOCATION)
@blueprint.doc(
    parameters=[_ONCE],
    requestBody=_BODY,
)
@blueprint.problems(400, 413, 415, 422, 429, 507)
def submit() -> tuple[dict[str, Any], int, dict[str, str]]:
    """Submit a batch

    Once this answers 202 the batch is stored, and will be run even if the broker is down now.
    """
    key = uploads.idempotency_key()
    document, files = uploads.batch_from_request()
    return accepted(
        *batches.submit(
            service().database,
            service().settings,
            batches.Submission(g.workspace, document, key),
            files,
        )
    )


@blueprint.post("/batches/<batch_id>/jobs")
@blueprint.response(202, schemas.Job, headers=_LOCATION)
@blueprint.doc(
    parameters=[_ONCE],
    requestBody={
        "required": True,
        "content": {
            "application/json": {"schema": _CHANGES, "example": {"pipeline": {"maop": "6 MPa"}}}
        },
    },
)
@blueprint.problems(400, 404, 413, 415, 422, 429, 507)
def run_again(batch_id: str) -> tuple[dict[str, Any], int, dict[str, str]]:
    """Run a stored batch again

    Each key replaces that of the batch's own manifest, and null removes it.
    """
    with service().database.reading() as session:
        document = dict(owned(session, Batch, batch_id).manifest)
    for name, changes in uploads.json_body().items():
        if name not in _CHANGEABLE or not isinstance(changes, dict):
            raise ManifestError(
                {
                    name[:60]: [
                        "only the tables pipeline and options can change. Submit a new batch for "
                        "more."
                    ]
                }
            )
        document[name] = {**(document.get(name) or {}), **changes}
    GRAPH.form.load(document)
    asked = batches.Submission(g.workspace, document, uploads.idempotency_key())
    if (
        started := batches.run_again(service().database, service().settings, asked, batch_id)
    ) is None:
        raise NotFound("There is no such batch.")
    return accepted(*started)


@blueprint.get("/batches")
@blueprint.query(schemas.Paging)
@blueprint.response(200, schemas.BatchPage)
@blueprint.problems(422)
def list_batches(query: Mapping[str, Any]) -> dict[str, Any]:
    """List batches, newest first"""
    with service().database.reading() as session:
        found, total = paging.window(
            session,
            select(Batch)
            .where(Batch.workspace == g.workspace)
            .order_by(Batch.created_at.desc(), Batch.id),
            query,
        )
        return paging.page([_described(session, batch) for batch in found], total, query)


@blueprint.get("/batches/<batch_id>")
@blueprint.response(200, schemas.Batch)
@blueprint.problems(404)
def get_batch(batch_id: str) -> dict[str, Any]:
    """Get a batch"""
    with service().database.reading() as session:
        return _described(session, owned(session, Batch, batch_id))


@blueprint.delete("/batches/<batch_id>")
@blueprint.response(204)
@blueprint.problems(404, 409)
def delete_batch(batch_id: str) -> None:
    """Delete a batch with all its jobs and results"""
    with service().database.reading() as session:
        owned(session, Batch, batch_id)
    keep_standing(batch_id)
    batches.remove(service().database, batch_id)


def accepted(job_id: str, ready: list[Ready]) -> tuple[dict[str, Any], int, dict[str, str]]:
    g.job_id = job_id
    service().announce(ready)
    job, headers = job_response(job_id)
    return job, 202, headers | {"Location": url_for("jobs.get_job", job_id=job_id)}


def _described(session: Session, batch: Batch) -> dict[str, Any]:
    return {
        "id": batch.id,
        "name": batch.name,
        "created_at": datetime.fromtimestamp(batch.created_at, UTC),
        "manifest": batch.manifest,
        "files": batch.files,
        "jobs": session.scalars(
            select(Job.id).where(Job.batch_id == batch.id).order_by(Job.created_at)
        ).all(),
    }
