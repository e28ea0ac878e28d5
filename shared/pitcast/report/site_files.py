"""The files that go to the site: which of them a result has, and what a service stores for them."""

import json
from collections.abc import Mapping
from typing import Any

from pitcast.analyses.ingest import PIPE_JOINTS, Ingest
from pitcast.analyses.integrity import DIGS
from pitcast.engine.job_result import JobResult
from pitcast.report import (
    DIG_DATA,
    DIG_RECORDS,
    DIG_SHEETS,
    GEOJSON,
    KML,
    dig_records,
    dig_sheets,
    route_files,
)
from pitcast.report.dig_data import dig_data


def names(summary: Mapping[str, Any]) -> list[str]:
    """A job of a release that had no table of joints has none of them."""
    if not summary["answer"] or PIPE_JOINTS.name not in summary["tables"]:
        return []
    has_route = summary["analyses"]["ingest"]["inspections"][-1]["has_route"]
    return [DIG_SHEETS, DIG_RECORDS] * (DIGS.name in summary["tables"]) + [GEOJSON, KML] * has_route


def documents(result: JobResult) -> dict[str, bytes]:
    found = {DIG_DATA: dig_data(result)} if result.has(DIGS) else {}
    if any(reading.has_route for reading in result[Ingest].inspections[-1:]):
        found |= {name: content(name, result) for name in (GEOJSON, KML)}
    return found


def content(name: str, result: JobResult) -> bytes:
    if name in (GEOJSON, KML):
        return route_files.kml(result) if name == KML else route_files.geojson(result)
    data = json.loads(dig_data(result))
    return dig_sheets.html(data).encode() if name == DIG_SHEETS else dig_records.workbook(data)
