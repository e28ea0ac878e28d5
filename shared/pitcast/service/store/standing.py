"""Where a line stands: its newest finished assessment, and digs that keep their numbers."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from pitcast.service.store.database import Database
from pitcast.service.store.models import AnalysisRun, Assessment, Dig, DigRecord, Job, Line
from pitcast.service.store.plans import Plan, Span, rows_of, same_digs
from pitcast.service.store.queries import StoredTable


def newest(session: Session, lines: ColumnElement[bool], *, answered: bool) -> dict[str, Any]:
    """Each line's last assessment, or the last with an answer, as `id`, `status` and `revision`."""
    query = (
        select(Assessment.line_id, Job.id, Job.status, Assessment.revision)
        .join(Job, Job.id == Assessment.job_id)
        .join(Line, Line.id == Assessment.line_id)
        .where(lines)
        .order_by(Assessment.revision, Job.created_at)
    )
    if answered:
        query = query.join(AnalysisRun, AnalysisRun.job_id == Job.id).where(
            AnalysisRun.name == "report", AnalysisRun.status == "succeeded"
        )
    return {row.line_id: row for row in session.execute(query)}


def refresh(database: Database, lines: ColumnElement[bool]) -> None:
    """Take up the assessments that have ended since anybody looked."""
    with database.reading() as session:
        shown = dict(session.execute(select(Line.id, Line.standing).where(lines)).tuples().all())
        found = newest(session, lines, answered=True)
    for line_id, job in found.items():
        if line_id in shown and shown[line_id].get("job_id") != job.id:
            _take_up(database, line_id, shown[line_id], job.id, job.revision)


def _take_up(
    database: Database, line_id: str, shown: dict[str, Any], job_id: str, revision: int
) -> None:
    plan, mine = Plan.of(database, job_id), select(Dig).where(Dig.line_id == line_id)
    with database.reading() as session:
        old = session.scalars(mine.order_by(Dig.is_planned.desc(), Dig.number)).all()
        dug = recorded(session, [line_id])
    # A dig that was made stays made. What a later run finds there is a new one.
    latest = plan.inspections[-1:]
    old = [
        d for d in old if d.is_planned or d.inspection in latest or (line_id, d.number) not in dug
    ]
    same = same_digs(_spans(plan, old), plan.spans)
    defects = defaultdict(list)
    for row in rows_of(StoredTable(database, job_id, "dig_defects")) if plan.digs else ():
        defects[row.pop("dig")].append(row)
    with database.writing() as session:
        line = session.scalar(select(Line).where(Line.id == line_id).with_for_update())
        # Another request may have been quicker.
        if line is None or line.standing != shown:
            return
        line.standing = plan.standing() | {"job_id": job_id, "revision": revision}
        # Without a plan, nothing says that a dig is no longer needed.
        if plan.digs is None:
            return
        digs = {dig.number: dig for dig in session.scalars(mine)}
        last = max(digs, default=0)
        for dig in digs.values():
            dig.is_planned = False
        for planned, at in zip(plan.digs, same, strict=True):
            due = datetime.date.fromisoformat(planned["due"])
            if at is None:
                session.add(dig := Dig(line_id=line_id, number=(last := last + 1), first_due=due))
            else:
                dig = digs[old[at].number]
            dig.is_planned, dig.due, dig.inspection = True, due, latest[0]
            dig.planned, dig.defects = planned | {"job_id": job_id}, defects[planned["dig"]]


def _spans(plan: Plan, digs: Sequence[Dig]) -> list[Span]:
    spans = [(dig.planned["start_m"], dig.planned["end_m"]) for dig in digs]
    for inspection in {dig.inspection for dig in digs}:
        at = [index for index, dig in enumerate(digs) if dig.inspection == inspection]
        for index, span in zip(
            at, plan.moved([spans[i] for i in at], inspection) or (), strict=False
        ):
            spans[index] = span
    return spans


def recorded(session: Session, line_ids: Sequence[str] | Any) -> dict[tuple[str, int], int]:
    """How many records each dig has, by its line and number."""
    key = DigRecord.line_id, DigRecord.dig
    query = select(*key, func.count()).where(
        DigRecord.line_id.in_(line_ids), DigRecord.withdrawn_at.is_(None)
    )
    return {(line, dig): count for line, dig, count in session.execute(query.group_by(*key)) if dig}
