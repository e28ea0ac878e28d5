"""A line's digs, carried from one plan to the next."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from pitcast.methods.criteria import GAS_LIMITS, LIQUID_LIMITS
from pitcast.service.store.models import Dig
from pitcast.service.store.plans import Plan, Span, overlaps, rows_of, same_digs
from pitcast.service.store.queries import StoredTable

_BY_GROWTH = {limit.clause for limit in (*GAS_LIMITS, *LIQUID_LIMITS)}
_REACH_M = 1.0


@dataclass(frozen=True)
class Carried:
    """For each dig of a plan, the number of the line's dig that it is, and the defects that it
    exposes. `joined` leads from a dig to the plan's that took it in. `unseen` digs are those whose
    cause the latest run neither finds again nor shows repaired."""

    plan: Plan
    numbers: list[int | None]
    defects: Mapping[int, list[dict[str, Any]]]
    joined: dict[int, int]
    unseen: set[int]


def carried(plan: Plan, digs: Sequence[Dig], actions: Mapping[int, set[str]]) -> Carried:
    """`actions` are those of each dig's records."""
    latest = plan.inspections[-1]
    mended = {number for number, done in actions.items() if done - {"none"}}
    # A dig that was made stays made. What a later run finds there is a new one.
    old = [d for d in digs if d.is_planned or d.inspection == latest or d.number not in mended]
    old.sort(key=lambda dig: (not dig.is_planned, dig.number))
    spans = _spans(plan, old)
    same = same_digs(spans, plan.spans)
    defects = defaultdict(list)
    for row in rows_of(_table(plan, "dig_defects")) if plan.digs else ():
        defects[row.pop("dig")].append(row)
    taken, joined, unseen = set(same), {}, set()
    left = [at for at, dig in enumerate(old) if dig.is_planned and at not in taken]
    earlier = [at for at in left if old[at].inspection in plan.inspections[:-1]]
    found_again, repairs = _traces(plan, [old[at] for at in earlier])
    for at in left:
        dig, (start_m, end_m) = old[at], spans[at]
        if len(into := overlaps(plan.spans, spans[at])):
            joined[dig.number] = int(into[0])
        elif at in earlier and dig.number not in mended:
            is_covered = any(first <= start_m and end_m <= last for first, last in repairs)
            if not is_covered and (dig.inspection, dig.planned["governing_row"]) not in found_again:
                unseen.add(dig.number)
    numbers = [None if at is None else old[at].number for at in same]
    return Carried(plan, numbers, defects, joined, unseen)


def updated(line_id: str, digs: Sequence[Dig], found: Carried) -> list[Dig]:
    """Bring the line's digs up to date, and return the new ones."""
    by_number, latest = {dig.number: dig for dig in digs}, found.plan.inspections[-1]
    last, new, own = max(by_number, default=0), [], []
    kept_dates = {dig.number: _kept_date(dig, found.plan) for dig in digs}
    for dig in digs:
        dig.is_planned = dig.number in found.unseen
        if dig.is_planned:
            dig.planned = dig.planned | {"unseen_by": latest}
    for row, number in zip(found.plan.digs or (), found.numbers, strict=True):
        due, kept = datetime.date.fromisoformat(row["due"]), None
        if number is None:
            new.append(dig := Dig(line_id=line_id, number=(last := last + 1), first_due=due))
            dig.places = {}
        else:
            dig, kept = by_number[number], kept_dates[number]
        dig.is_planned, dig.inspection = True, latest
        dig.due = min(due, datetime.date.fromisoformat(kept or row["due"]))
        dig.planned = row | {"job_id": found.plan.job_id, "kept_due": kept}
        dig.defects = found.defects[row["dig"]]
        rows = [each["source_row"] for each in dig.defects]
        dig.places = dig.places | {latest: {"span": [row["start_m"], row["end_m"]], "rows": rows}}
        own.append(dig)
    for number, at in found.joined.items():
        by_number[number].planned = by_number[number].planned | {"joined_to": own[at].number}
    return new


def dig_of(found: Mapping[str, Any], digs: Sequence[Dig]) -> int | None:
    """The dig that a record is of. One that is in the plan comes first."""

    def holds(dig: Dig) -> bool:
        if (place := dig.places.get(found["inspection"])) is None:
            return False
        if "row" in found:
            return found["row"] in place["rows"]
        if "distance_m" in found:
            return bool(len(overlaps([place["span"]], (found["distance_m"],) * 2)))
        in_joint = (each for each in dig.defects if each["joint"] == found.get("joint"))
        return any(
            abs((each["offset_m"] or 0) - found["offset_m"]) <= _REACH_M for each in in_joint
        )

    ordered = sorted(digs, key=lambda dig: (not dig.is_planned, -dig.number))
    return next((dig.number for dig in ordered if holds(dig)), None)


def _kept_date(dig: Dig, plan: Plan) -> str | None:
    """A rule's deadline runs from the first discovery, so a later run does not put it off."""
    if dig.inspection not in plan.inspections[:-1]:
        return dig.planned.get("kept_due") if dig.inspection == plan.inspections[-1] else None
    is_by_rule = dig.is_planned and dig.planned["clause"] not in _BY_GROWTH
    return dig.due.isoformat() if is_by_rule else dig.planned.get("kept_due")


def _spans(plan: Plan, digs: Sequence[Dig]) -> list[Span]:
    """Each from the last of the plan's inspections at which it had a place."""
    spans = [(dig.planned["start_m"], dig.planned["end_m"]) for dig in digs]
    for inspection in plan.inspections:
        at = [index for index, dig in enumerate(digs) if inspection in dig.places]
        own = [tuple(digs[index].places[inspection]["span"]) for index in at]
        for index, span in zip(at, (at and plan.moved(own, inspection)) or own, strict=True):
            spans[index] = span
    return spans


def _traces(plan: Plan, digs: Sequence[Dig]) -> tuple[set[tuple[str, int]], list[Span]]:
    """Which of their governing rows the latest run finds again, and the repairs that it lists."""
    if not digs or "repairs" not in plan.summary["tables"]:
        return set(), []
    rows = pl.col("source_row").is_in([dig.planned["governing_row"] for dig in digs])
    again = _table(plan, "histories").where(rows & pl.col("latest_row").is_not_null())
    repairs = _table(plan, "repairs").where(
        (pl.col("inspection") == plan.inspections[-1]) & (pl.col("repair") == "repaired")
    )
    return set(again.select("inspection", "source_row").rows()), repairs.select(
        "start_m", "end_m"
    ).rows()


def _table(plan: Plan, name: str) -> StoredTable:
    return StoredTable(plan.database, plan.job_id, name)
