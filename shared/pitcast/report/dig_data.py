"""What the dig sheets and their spreadsheet twin show, as plain data in SI units.

A service stores it, so later releases must still render it: add keys, and change none.
"""

import json
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pitcast.analyses.answer import display
from pitcast.analyses.features import FEATURES
from pitcast.analyses.ingest import PIPE_JOINTS, Ingest
from pitcast.analyses.integrity.tables import DIG_DEFECTS, DIGS
from pitcast.analyses.line import floats
from pitcast.engine.job_result import JobResult
from pitcast.engine.tables import Frame, Row
from pitcast.report import dig_cautions
from pitcast.report.dig_landmarks import with_earlier_landmarks

# What is stored, from which single digs are printed; and what one file holds.
STORED_DIGS, STORED_DEFECTS = 3000, 30_000
FILE_DIGS, FILE_DEFECTS = 300, 5000
TRENCH_DEFECTS = 1000
_NEIGHBOURS = 2
_MOST_JOINTS = 200
_SAME_M = 0.005
# An offset may be to another point of a defect than its distance is.
_SAME_WELD_M = 0.5


def dig_data(result: JobResult) -> bytes:
    run, digs = result.manifest.inspections[-1], result.table(DIGS)
    kept = digs.head(_how_many(digs["defects"].to_list(), STORED_DIGS, STORED_DEFECTS))
    kept, borrowed = with_earlier_landmarks(kept, result)
    joints = result.table(PIPE_JOINTS)
    exposed = _exposed(result, kept)
    rows = _plain(kept)
    for dig, place in zip(rows, _places(rows, joints), strict=True):
        dig |= place | {"exposed": exposed[dig["dig"]]}
    data = {
        "line": result.manifest.pipeline.name,
        "units": display(result).system,
        "inspection": run.label,
        "inspected": run.date.isoformat(),
        "inspections": len(result.manifest.inspections),
        "diameter_mm": result[Ingest].line.diameter_mm,
        "box_reference": run.box_reference,
        "borrowed": borrowed,
        "cautions": list(dig_cautions.of_line(result, joints)),
        "total": digs.height,
        "digs": rows,
    }
    return json.dumps(data, ensure_ascii=False, separators=(",", ":")).encode()


@dataclass(frozen=True)
class Choice:
    """The digs of one file, each with its `name`, and a sentence on those that it lacks."""

    digs: list[Row]
    left_out: str | None


def chosen(
    data: Mapping[str, Any], names: Mapping[int, str] | None, only: Collection[int] | None
) -> Choice:
    asked = None if only is None else set(only)
    digs = [dig for dig in data["digs"] if asked is None or dig["dig"] in asked]
    digs = digs[: _how_many([dig["defects"] for dig in digs], FILE_DIGS, FILE_DEFECTS)]
    total = data["total"] if asked is None else sum(1 <= n <= data["total"] for n in asked)
    left_out = (
        f"This file has only the {len(digs):,} most urgent of {total:,} digs. The table digs has "
        "them all."
    )
    named = [dig | {"name": str((names or {}).get(dig["dig"], dig["dig"]))} for dig in digs]
    return Choice(named, left_out if len(digs) < total else None)


def _how_many(defects: list[int], most_digs: int, most_defects: int) -> int:
    sums = np.minimum(defects[:most_digs], TRENCH_DEFECTS).cumsum()
    return int(np.searchsorted(sums, most_defects, "right"))


def _plain(rows: Frame) -> list[Row]:
    found: list[Row] = json.loads(rows.write_json())
    return found


def _exposed(result: JobResult, digs: Frame) -> dict[int, list[Row]]:
    """Each trench's anomalies, with those that matter most first."""
    rows = result.table(DIG_DEFECTS).join(
        digs.select("dig", "governing_row"), on="dig", maintain_order="left"
    )
    is_minor = pl.col("depth_pct").is_not_null() | (pl.col("kind") == "manufacturing")
    rows = rows.sort(
        [
            pl.col("source_row") == pl.col("governing_row"),
            "calls",
            pl.col("repair").ne_missing("repaired"),
            ~is_minor,
            "depth_pct",
        ],
        descending=True,
        nulls_last=True,
        maintain_order=True,
    ).filter(pl.int_range(pl.len()).over("dig") < TRENCH_DEFECTS)
    more = result.blocks(FEATURES, "source_row", "wall_mm", "surface", "dent_side").where(
        pl.col("source_row").is_in(rows["source_row"].implode())
    )
    rows = rows.drop("governing_row").join(more, on="source_row", how="left", maintain_order="left")
    found: dict[int, list[Row]] = {}
    for row in _plain(rows):
        found.setdefault(row.pop("dig"), []).append(row)
    return found


def _places(digs: list[Row], joints: Frame) -> Iterator[Row]:
    """Each dig's joints with their neighbours, and whether its weld can be trusted."""
    weld_m = floats(joints, "start_m")
    named = joints["joint"]
    repeats = Counter(named.filter(named.is_in([dig["joint"] for dig in digs], nulls_equal=False)))
    for dig in digs:
        own_m = dig["start_m"] if dig["weld_m"] is None else dig["weld_m"]
        edges_m = dig["start_m"] + _SAME_M, max(dig["end_m"] - _SAME_M, dig["start_m"] + _SAME_M)
        first, last = (int(at) - 1 for at in np.searchsorted(weld_m, edges_m, "right"))
        since = max(first - _NEIGHBOURS, 0)
        near = joints.slice(since, min(last + _NEIGHBOURS + 1 - since, _MOST_JOINTS)).to_dicts()
        inside = joints.row(first, named=True) if first >= 0 else None
        end_m = joints["end_m"][last] if last >= 0 else None
        is_known = any(abs(joint["start_m"] - own_m) <= _SAME_WELD_M for joint in near)
        yield {
            "joints": near,
            "end_weld_m": end_m,
            "end_joint": joints["joint"][last] if last >= 0 else None,
            "welds_crossed": last - first,
            "joint_repeats": repeats[dig["joint"]] > 1,
            "weld_disagrees": inside is not None
            and dig["weld_m"] is not None
            and (
                own_m < inside["start_m"] - _SAME_WELD_M
                or (inside["end_m"] is not None and not is_known)
            ),
        }
