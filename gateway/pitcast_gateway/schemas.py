"""The shapes of queries and responses, each with an example."""

from typing import Any

from marshmallow import Schema, fields, validate

from pitcast.catalog import GRAPH
from pitcast.service.store.models import JOB_STATUSES

_ID = "9f3c1e0a5b7d4c2e8a6f0b1d3c5e7a90"
TABLES = list(GRAPH.tables)


def _field(
    kind: Any, example: Any, *inner: Any, about: str | None = None, null: bool = False, **more: Any
) -> Any:
    metadata = {"example": example} | ({"description": about} if about else {})
    return kind(*inner, required=True, allow_none=null, metadata=metadata, **more)


def _time() -> Any:
    return _field(fields.DateTime, "2025-03-01T09:30:00+00:00")


class Problem(Schema):
    type = _field(fields.String, "about:blank")
    title = _field(fields.String, "Unprocessable Entity")
    status = _field(fields.Integer, 422)
    detail = _field(
        fields.String,
        "pipeline.maop: '7' needs one of these units: MPa, kPa, bar, psi, ksi, kgf/cm2.",
    )
    errors = fields.Dict(
        fields.String(),
        fields.List(fields.String()),
        metadata={"description": "Messages by the path of their key"},
    )


class Paging(Schema):
    offset = fields.Integer(load_default=0, validate=validate.Range(0, 10**9))
    limit = fields.Integer(load_default=100, validate=validate.Range(1, 1000))


class JobQuery(Paging):
    status = fields.String(validate=validate.OneOf(JOB_STATUSES))


class TableQuery(Paging):
    limit = fields.Integer(load_default=100, validate=validate.Range(1, 10_000))
    sort = fields.String(
        validate=validate.Length(1, 200),
        metadata={
            "description": "Columns, with - for descending; missing values come last",
            "example": "-erf",
        },
    )
    filter = fields.List(
        fields.String(validate=validate.Length(max=200)),
        validate=validate.Length(max=10),
        metadata={
            "description": (
                "A column, one of = != < <= > >= or ~ (contains), and a value; all must hold"
            ),
            "example": ["depth_pct>=40"],
        },
    )


class NoQuery(Schema):
    pass


class CsvQuery(Schema):
    excel = fields.Boolean(
        load_default=False,
        metadata={"description": "Start with a byte order mark, by which Excel knows UTF-8"},
    )


class _Page(Schema):
    total = _field(fields.Integer, 1)
    offset = _field(fields.Integer, 0)
    limit = _field(fields.Integer, 100)
    next = _field(fields.String, None, about="The next page, if there is one", null=True)


class AnalysisState(Schema):
    status = _field(fields.String, "running", validate=validate.OneOf((*JOB_STATUSES, "skipped")))
    progress = _field(fields.Float, 0.5)
    reason = _field(fields.String, None, about="Why it was skipped or failed", null=True)
    warnings = _field(fields.List, [], fields.String())


class JobError(Schema):
    analysis = _field(fields.String, "ingest")
    cause = _field(fields.String, "input", validate=validate.OneOf(("input", "service")))
    detail = _field(fields.String, "2022.csv, row 14, column 'depth [%]': 'deep' is not a number.")


class Job(Schema):
    id = _field(fields.String, _ID)
    batch_id = _field(fields.String, _ID[::-1])
    name = _field(fields.String, "North line", null=True)
    status = _field(fields.String, "running", validate=validate.OneOf(JOB_STATUSES))
    progress = _field(fields.Float, 0.4, about="From 0 to 1")
    created_at = _time()
    finished_at = _field(fields.DateTime, None, null=True)
    version = _field(fields.String, "0.1.0")
    analyses = fields.Dict(fields.String(), fields.Nested(AnalysisState), required=True)
    warnings = _field(fields.List, [], fields.String())
    error = fields.Nested(JobError, required=True, allow_none=True)
    links = _field(fields.Dict, {"self": f"/api/v1/jobs/{_ID}"}, fields.String(), fields.String())


class JobPage(_Page):
    items = fields.List(fields.Nested(Job), required=True)


class Batch(Schema):
    id = _field(fields.String, _ID[::-1])
    name = _field(fields.String, "North line", null=True)
    created_at = _time()
    manifest = _field(fields.Dict, {"inspections": [{"file": "2022.csv", "date": "2022-02-23"}]})
    files = _field(fields.Dict, {"2022.csv": {"size_bytes": 48211, "sha256": _ID * 2}})
    jobs = _field(fields.List, [_ID], fields.String(), about="Its jobs' ids, oldest first")


class BatchPage(_Page):
    items = fields.List(fields.Nested(Batch), required=True)


class Summary(Schema):
    status = _field(fields.String, "succeeded")
    version = _field(fields.String, "0.1.0")
    answer = _field(
        fields.Dict,
        {
            "verdict": "fit",
            "headline": "As inspected on 2022-02-23, the line is fit for 7.00 MPa.",
            "findings": [],
            "warnings": [],
            "assumptions": [],
            "doubts": [],
        },
        null=True,
    )
    analyses = _field(
        fields.Dict,
        {"burst": {"method": "modified_b31g", "erf_above_1": 0}},
        about="The result of each analysis that succeeded",
    )
    skipped = _field(fields.Dict, {"piping": "The manifest lacks piping."})
    failed = _field(fields.Dict, {})
    warnings = _field(fields.List, [], fields.String())
    parameters = _field(
        fields.Dict, {"options": {"horizon_years": 30}}, about="Every value used, in SI units"
    )
    inputs = _field(fields.Dict, {"2022.csv": {"size_bytes": 48211, "sha256": _ID * 2}})
    tables = _field(fields.List, ["features", "digs"], fields.String())


class TablePage(_Page):
    columns = _field(fields.List, ["source_row", "erf"], fields.String())
    items = _field(
        fields.List,
        [{"source_row": 14, "erf": 1.07}],
        fields.Dict(),
        about="Rows as the schemas FeaturesRow, DigsRow and so on describe them",
    )


class Defect(Schema):
    feature = _field(
        fields.Dict, {"source_row": 14, "depth_pct": 47.0}, about="Its row of the table features"
    )
    readings = _field(
        fields.List,
        [{"inspection": "2015", "source_row": 11, "depth_pct": 31.0}],
        fields.Dict(),
        about="Its rows of the table histories",
    )
    calculation = _field(
        fields.List,
        [{"name": "Relative depth", "formula": "r = d/t", "numbers": "4.7/10", "result": "0.47"}],
        fields.Dict(),
    )
    governing = _field(
        fields.Dict,
        {"about": "Row 14 is assessed alone.", "steps": [], "profile": [], "stretch": None},
        about="The calculation behind its response, with the profile of its cluster",
        null=True,
    )
    years = _field(fields.List, [0, 1], fields.Float())
    growth = _field(fields.Dict, {"best_depth_pct": [47.0, 48.2]}, null=True)
    entropy = _field(fields.Dict, {"entropy": [0.0, 0.61]}, null=True)
    failure = _field(fields.Dict, {"burst_probability": [0.01, 0.02]}, null=True)


class Preview(Schema):
    tables = _field(
        fields.List,
        [
            {
                "sheet": "2022",
                "kind": "tally",
                "columns": [{"header": "Depth [%]", "meaning": "depth", "unit": "%"}],
                "error": None,
            }
        ],
        fields.Dict(),
        about=(
            "Each table of the file, with its `reading` or the `error` that says what to add. "
            "`found` lists what the file states of the line and the run: each manifest `key` with "
            "its `text` and `source`, and its `value` or a `note` on why it has none. Entries "
            "agree if their `span`s overlap. A table of several inspections has an entry for each, "
            "with its `year` and `where`"
        ),
    )


class Health(Schema):
    status = _field(fields.String, "ok")


class Readiness(Health):
    database = _field(fields.String, "ok")
    broker = _field(fields.String, "ok", about="Batches are accepted even while it is unreachable")
    queues_without_worker = _field(fields.List, [], fields.String(), about="None takes their work")
    queues_with_stalled_worker = _field(
        fields.List, [], fields.String(), about="Any of these makes the status `degraded`"
    )
    problems = _field(fields.List, [], fields.String(), about="The causes, in words")
