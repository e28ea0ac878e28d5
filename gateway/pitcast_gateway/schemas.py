"""The shapes of queries and responses, each with an example."""

from typing import Any

from marshmallow import Schema, fields, validate

from pitcast.catalog import GRAPH
from pitcast.service.store.models import JOB_STATUSES

EXAMPLE_ID = "9f3c1e0a5b7d4c2e8a6f0b1d3c5e7a90"
TABLES = list(GRAPH.tables)


def shown(
    kind: Any, example: Any, *inner: Any, about: str | None = None, null: bool = False, **more: Any
) -> Any:
    metadata = {"example": example} | ({"description": about} if about else {})
    return kind(*inner, required=True, allow_none=null, metadata=metadata, **more)


def moment() -> Any:
    return shown(fields.DateTime, "2025-03-01T09:30:00+00:00")


class Problem(Schema):
    type = shown(fields.String, "about:blank")
    title = shown(fields.String, "Unprocessable Entity")
    status = shown(fields.Integer, 422)
    detail = shown(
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


class Page(Schema):
    total = shown(fields.Integer, 1)
    offset = shown(fields.Integer, 0)
    limit = shown(fields.Integer, 100)
    next = shown(fields.String, None, about="The next page, if there is one", null=True)


class AnalysisState(Schema):
    status = shown(fields.String, "running", validate=validate.OneOf((*JOB_STATUSES, "skipped")))
    progress = shown(fields.Float, 0.5)
    reason = shown(fields.String, None, about="Why it was skipped or failed", null=True)
    warnings = shown(fields.List, [], fields.String())


class JobError(Schema):
    analysis = shown(fields.String, "ingest")
    cause = shown(fields.String, "input", validate=validate.OneOf(("input", "service")))
    detail = shown(fields.String, "2022.csv, row 14, column 'depth [%]': 'deep' is not a number.")


class Job(Schema):
    id = shown(fields.String, EXAMPLE_ID)
    batch_id = shown(fields.String, EXAMPLE_ID[::-1])
    verdict = shown(fields.String, None, about="Of its answer, once it has one", null=True)
    line_id = shown(fields.String, None, about="The line that it assesses", null=True)
    is_what_if = shown(fields.Boolean, False, about="Whether it is a further job of its batch")
    name = shown(fields.String, "North line", null=True)
    status = shown(fields.String, "running", validate=validate.OneOf(JOB_STATUSES))
    progress = shown(fields.Float, 0.4, about="From 0 to 1")
    created_at = moment()
    finished_at = shown(fields.DateTime, None, null=True)
    version = shown(fields.String, "0.1.0")
    analyses = fields.Dict(fields.String(), fields.Nested(AnalysisState), required=True)
    warnings = shown(fields.List, [], fields.String())
    error = fields.Nested(JobError, required=True, allow_none=True)
    links = shown(
        fields.Dict, {"self": f"/api/v1/jobs/{EXAMPLE_ID}"}, fields.String(), fields.String()
    )


class JobPage(Page):
    items = fields.List(fields.Nested(Job), required=True)


class Batch(Schema):
    id = shown(fields.String, EXAMPLE_ID[::-1])
    name = shown(fields.String, "North line", null=True)
    created_at = moment()
    manifest = shown(fields.Dict, {"inspections": [{"file": "2022.csv", "date": "2022-02-23"}]})
    files = shown(fields.Dict, {"2022.csv": {"size_bytes": 48211, "sha256": EXAMPLE_ID * 2}})
    jobs = shown(fields.List, [EXAMPLE_ID], fields.String(), about="Its jobs' ids, oldest first")


class BatchPage(Page):
    items = fields.List(fields.Nested(Batch), required=True)


class Summary(Schema):
    status = shown(fields.String, "succeeded")
    version = shown(fields.String, "0.1.0")
    answer = shown(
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
    analyses = shown(
        fields.Dict,
        {"burst": {"method": "modified_b31g", "erf_above_1": 0}},
        about="The result of each analysis that succeeded",
    )
    skipped = shown(fields.Dict, {"piping": "The manifest lacks piping."})
    failed = shown(fields.Dict, {})
    warnings = shown(fields.List, [], fields.String())
    parameters = shown(
        fields.Dict, {"options": {"horizon_years": 30}}, about="Every value used, in SI units"
    )
    inputs = shown(fields.Dict, {"2022.csv": {"size_bytes": 48211, "sha256": EXAMPLE_ID * 2}})
    tables = shown(fields.List, ["features", "digs"], fields.String())
    files = fields.List(fields.String(), metadata={"example": ["dig-sheets.html"]})


class TablePage(Page):
    columns = shown(fields.List, ["source_row", "erf"], fields.String())
    items = shown(
        fields.List,
        [{"source_row": 14, "erf": 1.07}],
        fields.Dict(),
        about="Rows as the schemas FeaturesRow, DigsRow and so on describe them",
    )


class Defect(Schema):
    feature = shown(
        fields.Dict, {"source_row": 14, "depth_pct": 47.0}, about="Its row of the table features"
    )
    readings = shown(
        fields.List,
        [{"inspection": "2015", "source_row": 11, "depth_pct": 31.0}],
        fields.Dict(),
        about="Its rows of the table histories",
    )
    calculation = shown(
        fields.List,
        [{"name": "Relative depth", "formula": "r = d/t", "numbers": "4.7/10", "result": "0.47"}],
        fields.Dict(),
    )
    governing = shown(
        fields.Dict,
        {"about": "Row 14 is assessed alone.", "steps": [], "profile": [], "stretch": None},
        about="The calculation behind its response, with the profile of its cluster",
        null=True,
    )
    years = shown(fields.List, [0, 1], fields.Float())
    growth = shown(fields.Dict, {"best_depth_pct": [47.0, 48.2]}, null=True)
    entropy = shown(fields.Dict, {"entropy": [0.0, 0.61]}, null=True)
    failure = shown(fields.Dict, {"burst_probability": [0.01, 0.02]}, null=True)


class Preview(Schema):
    tables = shown(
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
    status = shown(fields.String, "ok")


class Readiness(Health):
    database = shown(fields.String, "ok")
    broker = shown(fields.String, "ok", about="Batches are accepted even while it is unreachable")
    queues_without_worker = shown(fields.List, [], fields.String(), about="None takes their work")
    queues_with_stalled_worker = shown(
        fields.List, [], fields.String(), about="Any of these makes the status `degraded`"
    )
    problems = shown(fields.List, [], fields.String(), about="The causes, in words")
