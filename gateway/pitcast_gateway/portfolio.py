"""Lines, their digs and their records, as the API and the pages give them."""

import datetime
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from flask import g, url_for
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import defer

from pitcast.service.store import standing
from pitcast.service.store.lines import Edit
from pitcast.service.store.models import UNFINISHED, Dig, DigRecord, Line
from pitcast_gateway.service import owned, service

DIG_STATUSES = ("overdue", "open", "done", "joined", "dropped")
_SHOWN = ("verdict", "headline", "maop_mpa", "safe_pressure_mpa", "next_inspection", "job_id")
_RANK = {"not_fit": 0, "undetermined": 1, None: 1, "fit": 2}


def owned_line(line_id: str) -> Line:
    with service().database.reading() as session:
        return owned(session, Line, line_id)


@contextmanager
def editing(line_id: str | None, *, assess: bool) -> Iterator[Edit]:
    """Of a new line, without an id. A change and its assessment are stored together, or neither."""
    given = service().settings
    if line_id:
        standing.refresh(service().database, Line.id == owned_line(line_id).id)
    with service().database.writing() as session:
        if line_id:
            session.execute(select(Line.id).where(Line.id == line_id).with_for_update())
            edit = Edit(session, given, owned(session, Line, line_id), g.who)
        else:
            edit = Edit.of_new_line(session, given, g.workspace, g.who)
        yield edit
        if assess and edit.is_changed:
            edit.assess()
    service().announce(edit.ready)


def lines(line_id: str | None = None) -> list[dict[str, Any]]:
    """The most urgent first: unfit or overdue, then in doubt, then by what falls due next."""
    which, today = _chosen(line_id), datetime.date.today()
    counting = (
        select(Dig.line_id, func.count(), func.count().filter(Dig.due < today), func.min(Dig.due))
        .join(Line)
        .where(which, Dig.is_planned)
        .group_by(Dig.line_id)
    )
    with service().database.reading() as session:
        rows = session.scalars(select(Line).where(which).options(defer(Line.manifest))).all()
        newest = standing.newest(session, which, answered=False)
        digs: dict[str, Any] = {of: counts for of, *counts in session.execute(counting)}
    found = []
    for line in rows:
        planned, overdue, next_due = digs.get(line.id, (0, 0, None))
        job, inspect_by = newest.get(line.id), line.standing.get("next_inspection")
        found.append(
            {
                **{"id": line.id, "name": line.name, "revision": line.revision},
                "created_at": moment(line.created_at),
                "state": _state(line, job),
                **{name: line.standing.get(name) for name in _SHOWN},
                "units": line.standing.get("units", "metric"),
                "is_partial": line.standing.get("is_partial", False),
                "newest_job_id": job and job.id,
                **{"open_digs": planned, "overdue_digs": overdue},
                "next_due": next_due and next_due.isoformat(),
                "inspection_is_overdue": bool(inspect_by and inspect_by < today.isoformat()),
                "links": {
                    "self": url_for("lines.get_line", line_id=line.id),
                    "page": url_for("line_pages.line", line_id=line.id),
                },
            }
        )
    return sorted(found, key=_urgency)


def line(line_id: str) -> dict[str, Any]:
    stored = owned_line(line_id)
    return lines(line_id)[0] | {"manifest": stored.manifest, "files": stored.files}


def digs(
    line_id: str | None = None, query: Mapping[str, Any] | None = None
) -> list[dict[str, Any]]:
    """Those still to be made come first, by date."""
    which, today, query = _chosen(line_id), datetime.date.today(), query or {}
    with service().database.reading() as session:
        rows = session.execute(select(Dig, Line.name, Line.standing).join(Line).where(which)).all()
        recorded = standing.recorded(session, select(Line.id).where(which))
    found = []
    for dig, name, shown in rows:
        records = recorded.get((dig.line_id, dig.number), 0)
        due_status = "overdue" if dig.due < today else "open"
        past_status = "joined" if "joined_to" in dig.planned else "done" if records else "dropped"
        planned = {key: value for key, value in dig.planned.items() if key != "kept_due"}
        found.append(
            {
                **{"line_id": dig.line_id, "line": name, "number": dig.number},
                "status": due_status if dig.is_planned else past_status,
                **{"records": records, "first_due": dig.first_due.isoformat()},
                **{"inspection": dig.inspection, "units": shown.get("units", "metric")},
                **planned,
                "due": dig.due.isoformat(),
            }
        )
    wanted = query.get("status") or DIG_STATUSES
    found = [each for each in found if each["status"] in wanted and named(each["line"], query)]
    return sorted(found, key=_dig_order)


def named(name: str, query: Mapping[str, Any]) -> bool:
    return all(word in name.casefold() for word in query.get("search", "").casefold().split())


def records(line_id: str) -> list[dict[str, Any]]:
    mine = select(DigRecord).where(DigRecord.line_id == owned_line(line_id).id)
    with service().database.reading() as session:
        return [
            {"number": each.number, "dig": each.dig, **each.found, "who": each.who}
            | {
                "at": moment(each.at),
                "withdrawn_at": each.withdrawn_at and moment(each.withdrawn_at),
            }
            for each in session.scalars(mine.order_by(DigRecord.number))
        ]


def moment(seconds: float) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(seconds, datetime.UTC)


def _chosen(line_id: str | None) -> ColumnElement[bool]:
    which = Line.id == owned_line(line_id).id if line_id else Line.workspace == g.workspace
    standing.refresh(service().database, which)
    return which


def _state(line: Line, newest: Any) -> str:
    if newest and newest.status in UNFINISHED and newest.id != line.standing.get("job_id"):
        return "assessing"
    if line.standing.get("revision") == line.revision:
        return "current"
    has_failed = newest and newest.status == "failed" and newest.revision == line.revision
    return "failed" if has_failed else "changed"


def _urgency(line: Mapping[str, Any]) -> tuple[Any, ...]:
    rank = min(_RANK[line["verdict"]], 1 if line["state"] in ("failed", "changed") else 2)
    is_late = line["overdue_digs"] or line["inspection_is_overdue"]
    first = min(filter(None, (line["next_due"], line["next_inspection"])), default="")
    return rank > 0, not is_late, rank, first, line["name"]


def _dig_order(dig: Mapping[str, Any]) -> tuple[Any, ...]:
    stage = max(DIG_STATUSES.index(dig["status"]), 1)
    return stage, dig["response"] != "immediate", dig["due"], -(dig["erf"] or 0), dig["line"]
