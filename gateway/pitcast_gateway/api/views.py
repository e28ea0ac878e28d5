"""A joint of a job, two jobs side by side, and a manifest as JSON."""

from collections.abc import Mapping
from typing import Any

from pitcast.catalog import GRAPH
from pitcast_gateway import line_schemas
from pitcast_gateway.api import uploads
from pitcast_gateway.api.batches import any_manifest
from pitcast_gateway.api.results import gives
from pitcast_gateway.comparison import compared
from pitcast_gateway.joint_view import joint_view
from pitcast_gateway.openapi import Routes

blueprint = Routes("views", __name__, description="What the pages draw")


@blueprint.get("/jobs/<job_id>/joint")
@blueprint.query(line_schemas.JointQuery)
@blueprint.doc(responses=gives("application/json", "The joint", {"joint": "120", "defects": []}))
@blueprint.problems(404, 409, 422)
def joint(query: Mapping[str, Any], job_id: str) -> dict[str, Any]:
    """One joint, with every run's boxes aligned

    Its `defects`, `matches`, `clusters`, `repairs` and `welds_m` are on the latest odometer and
    clock. `previous_m`, `next_m` and `next_worst_m` lead on, as `at_m`. Without a query, it is the
    joint that is likeliest to need a dig.
    """
    return joint_view(job_id, query)


@blueprint.get("/jobs/<job_id>/compare/<other_id>")
@blueprint.doc(responses=gives("application/json", "The changes", {"inputs": [], "digs": []}))
@blueprint.problems(404, 409)
def compare(job_id: str, other_id: str) -> dict[str, Any]:
    """What changed from one job to the other

    `before` and `after` have their verdicts. `inputs` has each key that differs. `digs` has each
    dig of either, whose `change` is `new`, `sooner`, `gone`, `later` or `same`.
    """
    return compared(job_id, other_id)


@blueprint.post("/manifests")
@blueprint.doc(
    requestBody=any_manifest({"inspections": [{"date": "2024-05-01", "file": "2024.csv"}]}),
    responses=gives("application/json", "The manifest", {"manifest": {}, "files": []}),
)
@blueprint.problems(400, 413, 415, 422)
def check_manifest() -> dict[str, Any]:
    """Check a manifest without its files

    `files` has the path of each key that names one. Nothing is stored.
    """
    document = uploads.received()[0]
    GRAPH.form.load(document)
    named = (f"{at}.{key}" for at, table, key, _ in GRAPH.form.sources(document) if table.get(key))
    return {"manifest": document, "files": list(named)}
