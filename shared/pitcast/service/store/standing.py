"""Where a line stands: its newest finished assessment, and digs that keep their numbers."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session, undefer

from pitcast.service.store.database import Database
from pitcast.service.store.digs import carried, dig_of, updated
from pitcast.service.store.models import AnalysisRun, Assessment, Dig, DigRecord, Job, Line
from pitcast.service.store.plans import Plan
from pitcast.text import listed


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
    plan = Plan.of(database, job_id)
    mine = select(Dig).where(Dig.line_id == line_id).options(undefer(Dig.places))
    records = select(DigRecord).filter_by(line_id=line_id, withdrawn_at=None)
    actions = defaultdict(set)
    with database.reading() as session:
        old = session.scalars(mine).all()
        for record in session.scalars(records):
            actions[record.dig or 0].add(record.found["action"])
    # Without a plan, nothing says that a dig is no longer needed.
    found = None if plan.digs is None else carried(plan, old, actions)
    with database.writing() as session:
        line = session.scalar(select(Line).where(Line.id == line_id).with_for_update())
        # Another request may have been quicker.
        if line is None or line.standing != shown:
            return
        now: dict[str, Any] = plan.standing() | {"job_id": job_id, "revision": revision}
        if found:
            digs = list(session.scalars(mine))
            session.add_all(new := updated(line_id, digs, found))
            for record in session.scalars(records.filter_by(dig=None)).all():
                record.dig = dig_of(record.found, digs + new)
        if found and found.unseen:
            now["verdict"] = "not_fit" if now["verdict"] == "not_fit" else "undetermined"
            now["headline"] += (
                f" But that run does not account for dig {listed(sorted(found.unseen))} of an "
                "earlier plan."
            )
        line.standing = now


def recorded(session: Session, line_ids: Sequence[str] | Any) -> dict[tuple[str, int], int]:
    """How many records each dig has, by its line and number."""
    key = DigRecord.line_id, DigRecord.dig
    query = select(*key, func.count()).where(
        DigRecord.line_id.in_(line_ids), DigRecord.withdrawn_at.is_(None)
    )
    return {(line, dig): count for line, dig, count in session.execute(query.group_by(*key)) if dig}
