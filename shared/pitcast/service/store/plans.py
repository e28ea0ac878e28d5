"""A stored job's dig list, and which digs of two lists are the same excavation."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pitcast.service.store import jobs
from pitcast.service.store.database import Database
from pitcast.service.store.models import Job
from pitcast.service.store.queries import StoredTable

Span = tuple[float, float]
# Two tools may put the same defect so far apart, once their welds are aligned.
_REACH_M = 0.5


@dataclass(frozen=True)
class Plan:
    """`digs` is `None` if the job made no plan. `inspections` are their names, oldest first."""

    database: Database
    job_id: str
    summary: dict[str, Any]
    digs: list[dict[str, Any]] | None
    inspections: list[str]

    @classmethod
    def of(cls, database: Database, job_id: str) -> "Plan":
        with database.reading() as session:
            summary = jobs.summary(session, session.get_one(Job, job_id))
        digs = (
            rows_of(StoredTable(database, job_id, "digs")) if "digs" in summary["tables"] else None
        )
        runs = summary["parameters"]["inspections"]
        return cls(database, job_id, summary, digs, [run["name"] or run["date"] for run in runs])

    @property
    def spans(self) -> list[Span]:
        return [(dig["start_m"], dig["end_m"]) for dig in self.digs or ()]

    def standing(self) -> dict[str, Any]:
        """What a list of lines shows of it."""
        answer = self.summary["answer"] or {}
        plan = self.summary["analyses"].get("integrity") or {}
        return {
            **{name: answer.get(name) for name in ("verdict", "headline")},
            **{name: plan.get(name) for name in ("maop_mpa", "safe_pressure_mpa")},
            "next_inspection": plan.get("reinspection", {}).get("date"),
            "units": answer.get("units") or self.summary["parameters"]["options"]["units"],
        }

    def moved(self, spans: Sequence[Span], inspection: str) -> list[Span] | None:
        """From the odometer of one of its inspections to its latest, if they can be aligned."""
        if inspection in self.inspections[-1:]:
            return list(spans)
        if "histories" not in self.summary["tables"]:
            return None
        table = StoredTable(self.database, self.job_id, "histories")
        known = table.where(
            pl.col("inspection") == inspection, "inspection", "distance_m", "aligned_m"
        )
        if known.is_empty():
            return None
        own_m, latest_m = known.sort("distance_m").drop("inspection").to_numpy().T
        sign, ends_m = -1 if latest_m[-1] < latest_m[0] else 1, np.reshape(spans, (-1, 2))
        ends_m = np.sort(sign * ends_m + np.interp(ends_m, own_m, latest_m - sign * own_m))
        return [(start, end) for start, end in ends_m.tolist()]


def rows_of(table: StoredTable, which: pl.Expr | bool = True) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = json.loads(table.where(which).write_json())
    return found


def same_digs(old: Sequence[Span], new: Sequence[Span]) -> list[int | None]:
    """For each new dig, the first old one at its place that no dig before it has taken."""
    start_m, end_m = np.reshape(old, (-1, 2)).T
    is_free, found = np.ones(len(old), dtype=bool), list[int | None]()
    for first_m, last_m in new:
        here = np.flatnonzero(
            is_free & (start_m <= last_m + _REACH_M) & (first_m - _REACH_M <= end_m)
        )
        is_free[here[:1]] = False
        found.append(int(here[0]) if len(here) else None)
    return found
