"""What changed from one job to another: the inputs, the verdict and the digs."""

from collections.abc import Mapping
from typing import Any

from werkzeug.exceptions import Conflict

from pitcast.manifest.changes import differences
from pitcast.service.store.models import UNFINISHED
from pitcast.service.store.plans import Plan, same_digs
from pitcast_gateway.service import owned_job, service


def compared(before_id: str, after_id: str) -> dict[str, Any]:
    both = owned_job(before_id), owned_job(after_id)
    if any(job.status in UNFINISHED for job in both):
        raise Conflict("Both jobs must have finished.")
    old, new = plans = [Plan.of(service().database, job.id) for job in both]
    before, after = ((j.manifest, p.summary["inputs"]) for j, p in zip(both, plans, strict=True))
    versions = {"key": "version", "before": both[0].version, "after": both[1].version}
    return {
        "before": _side(old),
        "after": _side(new),
        "inputs": differences(before, after) + [versions] * (both[0].version != both[1].version),
        "digs": None if old.digs is None or new.digs is None else _digs(old, new),
    }


def _side(plan: Plan) -> dict[str, Any]:
    return plan.standing() | {
        "job_id": plan.job_id,
        "digs": None if plan.digs is None else len(plan.digs),
        "doubts": (plan.summary["answer"] or {}).get("doubts", []),
        "records": (plan.summary["analyses"].get("field") or {}).get("records", 0),
    }


def _digs(old: Plan, new: Plan) -> list[dict[str, Any]]:
    """Paired on the odometer of whichever job knows the other's latest inspection."""
    old_spans, new_spans = old.spans, new.spans
    if (moved := new.moved(old_spans, old.inspections[-1])) is not None:
        old_spans = moved
    else:
        new_spans = old.moved(new_spans, new.inspections[-1]) or new_spans
    before, same = old.digs or [], same_digs(old_spans, new_spans)
    pairs = [
        (None if at is None else before[at], dig)
        for at, dig in zip(same, new.digs or [], strict=True)
    ]
    gone = [(before[at], None) for at in sorted(set(range(len(before))) - set(same))]
    found = [
        {"change": _change(*pair), "before": pair[0], "after": pair[1]} for pair in (*pairs, *gone)
    ]
    order = ("new", "sooner", "gone", "later", "same")
    return sorted(found, key=lambda each: order.index(str(each["change"])))


def _change(before: Mapping[str, Any] | None, after: Mapping[str, Any] | None) -> str:
    if before is None or after is None:
        return "gone" if before else "new"
    old, new = ((dig["response"] != "immediate", dig["due"]) for dig in (before, after))
    return "same" if old == new else "sooner" if new < old else "later"
