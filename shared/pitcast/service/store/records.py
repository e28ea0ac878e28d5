"""A line's records of digs. None is ever deleted: it is withdrawn, and stays."""

import datetime
import json
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
from sqlalchemy import select
from sqlalchemy.orm import undefer

from pitcast.analyses.ingest.dig_pairs import with_inspections
from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.service.store.database import now
from pitcast.service.store.digs import dig_of
from pitcast.service.store.lines import FIRST_RECORD, HEADERS, Edit, checked
from pitcast.service.store.models import Dig, DigRecord
from pitcast.tally import read_field
from pitcast.text import counted, listed

MOST_RECORDS = 20_000


def add(edit: Edit, given: Sequence[Mapping[str, Any]], source: str = "") -> list[str]:
    """Returns the reader's warnings. A record displaces that of the same defect and day."""
    found, warnings = _read(given, edit)
    held = {_subject(each.found): each for each in edit.records() if not each.withdrawn_at}
    mine = select(Dig).where(Dig.line_id == edit.line.id).options(undefer(Dig.places))
    digs = edit.session.scalars(mine).all()
    found = [_completed(each, held.get(_subject(each))) for each in found]
    number, at, changes = edit.next_number(DigRecord, FIRST_RECORD), now(edit.session), []
    standing = [each.found for each in held.values()]
    again = {_subject(each) for each in found}
    for subject, old in held.items():
        if subject in again and old.found not in found:
            old.withdrawn_at = at
            changes.append({"key": f"record {old.number}", "before": old.found, "after": None})
    for each in found:
        if each not in standing:
            standing.append(each)
            own = {"found": each, "dig": dig_of(each, digs), "who": edit.who, "at": at}
            edit.session.add(DigRecord(line_id=edit.line.id, number=number, **own))
            changes.append({"key": f"record {number}", "before": None, "after": each})
            number += 1
    if number > MOST_RECORDS:
        raise InputError(f"A line can have {MOST_RECORDS:,} records of digs.")
    if changes:
        added = sum(each["after"] is not None for each in changes)
        edit.note(f"Recorded {counted(added, 'finding')}{source and f' from {source}'}", changes)
    return warnings


def withdraw(edit: Edit, record: DigRecord) -> None:
    if not record.withdrawn_at:
        record.withdrawn_at = now(edit.session)
        change = {"key": f"record {record.number}", "before": record.found, "after": None}
        edit.note("Withdrew a record", [change])


def _read(given: Sequence[Mapping[str, Any]], edit: Edit) -> tuple[list[dict[str, Any]], list[str]]:
    """As an assessment will read them, so that none can make one fail."""
    if not given:
        raise InputError("No record has a depth or an action.")
    rows = [{title: each.get(name) for name, title in HEADERS.items()} for each in given]
    table = read_field(InputFile.from_bytes(json.dumps(rows, default=str).encode(), "records"))
    runs = checked(edit.line.manifest).inspections
    read = with_inspections(table.rows, runs)
    if read.height < len(given):
        raise InputError("Each record needs a depth or an action, and a row or a place.")
    if read["inspection"].has_nulls():
        raise InputError(
            "A record names no inspection of this line, or is older than all of them. They are "
            f"{listed([run.label for run in runs]) or 'none'}."
        )
    if (read["date"] > datetime.date.today() + datetime.timedelta(1)).any():
        raise InputError("A record is dated in the future.")
    if read.select(pl.coalesce("row", "offset_m", "distance_m")).to_series().has_nulls():
        raise InputError("Each record needs a row or a place.")
    found = json.loads(read.select(*HEADERS).write_json())
    kept = [{name: value for name, value in each.items() if value is not None} for each in found]
    warnings = list(table.reading["warnings"])
    if (read["inspection"] != runs[-1].label).any():
        warnings.append(
            f"Records of an earlier inspection repair nothing that {runs[-1].label} lists. If it "
            "lists those defects, record them there too."
        )
    return kept, warnings


def _completed(found: dict[str, Any], old: DigRecord | None) -> dict[str, Any]:
    """What was measured or noted that day stays, unless it is given anew."""
    if old is None:
        return found
    has_depth = "depth_pct" in found or "depth_mm" in found
    kept = {k: v for k, v in old.found.items() if not (has_depth and k.startswith("depth"))}
    before, now = kept.get("comment", ""), found.get("comment", "")
    comment = before if now in before else now if before in now else f"{before}; {now}"
    return kept | found | ({"comment": comment} if comment else {})


def _subject(found: Mapping[str, Any]) -> tuple[Any, ...]:
    place = ("row",) if "row" in found else ("joint", "offset_m", "distance_m", "clock_deg")
    return tuple(found.get(name) for name in ("inspection", "date", *place))
