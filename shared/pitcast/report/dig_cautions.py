"""What could send a crew to the wrong place or the wrong side of the pipe."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from pitcast.analyses.growth import Growth
from pitcast.analyses.ingest import Ingest
from pitcast.engine.job_result import JobResult
from pitcast.engine.tables import Frame, Row

_ODOMETER = {
    "rebuilt": "The tally has no distances. They are summed from joint lengths, so go by joints "
    "and offsets.",
    "falls": "The tally's distance falls from row to row. If the tool ran that way, upstream and "
    "downstream are swapped here and the clocks are mirrored. Ask the vendor.",
    "restarts": "The tally's distance jumps back. If its odometer restarts, the markers and joints "
    "here may be of another stretch. Check the tally before digging.",
}


def of_line(result: JobResult, joints: Frame) -> Iterator[str]:
    reading, growth = result[Ingest].inspections[-1], result.get(Growth)
    if reading.odometer in _ODOMETER:
        yield _ODOMETER[reading.odometer]
    steps = joints["joint"].str.extract(r"(\d+)").cast(pl.Float64).drop_nulls().diff()
    if growth and any(step.reversed for step in growth.steps):
        yield (
            "The inspections did not all run the same way, so this one may have run against the "
            "flow. Take the direction from the markers, not from the flow."
        )
    elif reading.odometer != "falls" and (steps < 0).sum() > max((steps > 0).sum(), 1):
        yield (
            "Joint numbers fall as the distance rises, so the tool may have run against the flow. "
            "Take the direction from the markers."
        )
    if reading.route_doubt:
        yield f"{reading.route_doubt}. Do not go by them."


def of_dig(dig: Row, data: Mapping[str, Any]) -> Iterator[str]:
    yield from data["cautions"]
    for kind, inspection in data["borrowed"].items():
        is_placed = dig[f"upstream_{kind}"] or dig[f"downstream_{kind}"]
        how = "placed by paired welds; they may have gone" if is_placed else "and cannot be placed"
        yield f"Only inspection {inspection[:30]} lists {kind}s. They are of that run, {how}."
    if dig["weld_disagrees"]:
        yield "The tally's offset does not fit its welds here. Check both before digging."
    if dig["joint_repeats"]:
        yield "The tally gives this joint's number to another joint too."
    if dig["weld_m"] is None:
        yield "The tally gives no weld here, so an error of the odometer cannot be corrected."
    if any(each["calls"] and each["clock_deg"] is None for each in dig["exposed"]):
        yield "A defect that calls for this dig has no clock. Examine the pipe all round."
    if any(
        each["calls"] and each["surface"] in ("internal", "mid_wall") for each in dig["exposed"]
    ):
        yield "A defect that calls for this dig cannot be seen from outside. Bring ultrasonics."
    if (more := dig["defects"] - len(dig["exposed"])) > 0:
        yield f"{more:,} lesser anomalies of this trench are only in the table dig_defects."
