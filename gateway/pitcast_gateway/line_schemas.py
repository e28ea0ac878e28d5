"""The shapes of what concerns lines, their digs, and views of a job."""

from typing import Any

from marshmallow import Schema, fields, validate

from pitcast.analyses.ingest.digs_done import ACTIONS
from pitcast_gateway.portfolio import DIG_STATUSES
from pitcast_gateway.schemas import EXAMPLE_ID, CsvQuery, Page, Paging, moment, shown

_ROW = validate.Range(1, 10**8)


def _search() -> Any:
    return fields.String(
        validate=validate.Length(max=200), metadata={"description": "Words of a line's name"}
    )


class LineQuery(Paging):
    search = _search()


class _DigFilter(Schema):
    search = _search()
    status = fields.List(fields.String(validate=validate.OneOf(DIG_STATUSES)))


class DigQuery(Paging, _DigFilter):
    pass


class DigCsvQuery(CsvQuery, _DigFilter):
    pass


class OneDigQuery(Schema):
    dig = fields.Integer(validate=_ROW, metadata={"description": "Only the dig of this number"})


class ChangeQuery(Schema):
    assess = fields.Boolean(load_default=True, metadata={"description": "Start an assessment"})


class JointQuery(Schema):
    row = fields.Integer(validate=_ROW, metadata={"description": "The joint of this defect"})
    at_m = fields.Float(metadata={"description": "The joint at this distance"})


class LineItem(Schema):
    id = shown(fields.String, EXAMPLE_ID)
    name = shown(fields.String, "North line")
    revision = shown(fields.Integer, 3, about="Counts its changes")
    created_at = moment()
    state = shown(
        fields.String,
        "current",
        about="Unless it is `current`, the verdict and the digs are those of an earlier revision",
        validate=validate.OneOf(("current", "assessing", "changed", "failed")),
    )
    verdict = shown(fields.String, "fit", null=True)
    headline = shown(fields.String, "As inspected on 2022-02-23, the line is fit.", null=True)
    maop_mpa = shown(fields.Float, 7.0, null=True)
    safe_pressure_mpa = shown(fields.Float, 7.0, null=True)
    is_partial = shown(fields.Boolean, False, about="Whether the last run left out corroded pipe")
    open_digs = shown(fields.Integer, 4, about="With the overdue ones")
    overdue_digs = shown(fields.Integer, 1)
    next_due = shown(fields.String, "2023-01-31", null=True)
    next_inspection = shown(fields.String, "2027-02-23", null=True)
    inspection_is_overdue = shown(fields.Boolean, False)
    units = shown(fields.String, "metric", about="Of its pages and reports")
    job_id = shown(fields.String, EXAMPLE_ID, about="The assessment behind the verdict", null=True)
    newest_job_id = shown(fields.String, EXAMPLE_ID, about="The one to poll", null=True)
    links = shown(
        fields.Dict, {"self": f"/api/v1/lines/{EXAMPLE_ID}"}, fields.String(), fields.String()
    )


class Line(LineItem):
    manifest = shown(fields.Dict, {"pipeline": {"name": "North line"}})
    files = shown(fields.Dict, {"2022.csv": {"size_bytes": 48211, "sha256": EXAMPLE_ID * 2}})
    warnings = fields.List(fields.String(), metadata={"description": "From reading its records"})


class LinePage(Page):
    items = fields.List(fields.Nested(LineItem), required=True)


class DigPage(Page):
    items = shown(
        fields.List,
        [{"line": "North line", "number": 7, "status": "overdue", "due": "2023-01-31"}],
        fields.Dict(),
        about="Each has its lasting `number`, its `status`, its `first_due` date, a count of "
        "`records`, and the columns of DigsRow from the last plan that had it",
    )


class Record(Schema):
    date = fields.Date(required=True)
    inspection = fields.String(allow_none=True, validate=validate.Length(max=255))
    row = fields.Integer(allow_none=True, validate=_ROW)
    joint = fields.String(allow_none=True, validate=validate.Length(max=255))
    offset_m = fields.Float(allow_none=True)
    distance_m = fields.Float(allow_none=True)
    clock_deg = fields.Float(allow_none=True, validate=validate.Range(0, 360))
    depth_pct = fields.Float(allow_none=True, validate=validate.Range(0, 100))
    depth_mm = fields.Float(allow_none=True, validate=validate.Range(0, 200))
    length_mm = fields.Float(allow_none=True, validate=validate.Range(0, 10**5))
    action = fields.String(allow_none=True, metadata={"description": ", ".join(ACTIONS)})
    comment = fields.String(allow_none=True, validate=validate.Length(max=2000))


class Records(Schema):
    records = fields.List(fields.Nested(Record), required=True, validate=validate.Length(1, 5000))


class RecordPage(Page):
    items = shown(
        fields.List,
        [{"number": 2, "dig": 7, "date": "2023-01-20", "row": 14, "depth_pct": 52.0}],
        fields.Dict(),
        about="Each as it was entered, with `who`, `at` and `withdrawn_at`",
    )


class Correction(Schema):
    inspection = fields.String(required=True, metadata={"description": "The later one's name"})
    row = fields.Integer(required=True, strict=True, validate=_ROW)
    earlier_row = fields.Integer(required=True, strict=True, validate=_ROW)
    same = fields.Boolean(
        required=True, allow_none=True, metadata={"description": "Null takes a correction back"}
    )


class Adoption(Schema):
    name = fields.String(metadata={"description": "The line's, if not the job's own"})


class EventPage(Page):
    items = shown(
        fields.List,
        [{"who": "Ana (3f2a9c)", "at": "2025-03-01T09:30:00+00:00", "what": "Changed values"}],
        fields.Dict(),
        about="Newest first. `changes` has each `key` with its value `before` and `after`",
    )
