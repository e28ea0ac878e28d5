"""A stored job's dig list, and which digs of two lists are the same excavation."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Ints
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
        analyses = self.summary["analyses"]
        again = plan.get("reinspection", {}).get("date")
        measure_again = (analyses.get("thickness") or {}).get("next_inspection")
        return {
            "is_partial": bool((analyses.get("growth") or {}).get("uninspected")),
            **{name: answer.get(name) for name in ("verdict", "headline")},
            **{name: plan.get(name) for name in ("maop_mpa", "safe_pressure_mpa")},
            "next_inspection": min(filter(None, (again, measure_again)), default=None),
            "units": answer.get("units") or self.summary["parameters"]["options"]["units"],
        }

    def moved(self, spans: Sequence[Span], inspection: str) -> list[Span] | None:
        """From the odometer of one of its inspections to its latest, if they can be aligned."""
        if inspection in self.inspections[-1:]:
            return list(spans)
        if "histories" not in self.summary["tables"] or inspection not in self.inspections:
            return None
        ends_m = np.reshape(spans, (-1, 2))
        welds = StoredTable(self.database, self.job_id, "welds").where(True)
        steps = [
            welds.filter(earlier_inspection=name).select("earlier_m", "later_m")
            for name in self.inspections[self.inspections.index(inspection) : -1]
        ]
        # Runs without welds were aligned by their defects.
        if min(step.height for step in steps) < 2:
            table = StoredTable(self.database, self.job_id, "histories")
            columns = "inspection", "distance_m", "aligned_m"
            steps = [table.where(pl.col("inspection") == inspection, *columns).drop("inspection")]
        for step in steps:
            if step.is_empty():
                return None
            own_m, later_m = step.sort(step.columns[0]).to_numpy().T
            sign = -1 if later_m[-1] < later_m[0] else 1
            ends_m = sign * ends_m + np.interp(ends_m, own_m, later_m - sign * own_m)
        return [(start, end) for start, end in np.sort(ends_m).tolist()]


def rows_of(table: StoredTable, which: pl.Expr | bool = True) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = json.loads(table.where(which).write_json())
    return found


def same_digs(old: Sequence[Span], new: Sequence[Span]) -> list[int | None]:
    """For each new dig, the first old one at its place that no dig before it has taken."""
    spans = np.reshape(old, (-1, 2))
    is_free, found = np.ones(len(old), dtype=bool), list[int | None]()
    for span in new:
        here = overlaps(spans, span)
        here = here[is_free[here]][:1]
        is_free[here] = False
        found.append(int(here[0]) if len(here) else None)
    return found


def overlaps(spans: ArrayLike, span: Sequence[float]) -> Ints:
    start_m, end_m = np.reshape(spans, (-1, 2)).T
    return np.flatnonzero((start_m <= span[1] + _REACH_M) & (span[0] - _REACH_M <= end_m))
