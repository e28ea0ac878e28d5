"""Lines: a manifest that lasts, with its files, its history and an assessment of each revision."""

import copy
import io
import json
import uuid
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

from sqlalchemy import delete, func, insert, literal, select
from sqlalchemy.orm import Session

from pitcast.catalog import GRAPH
from pitcast.errors import PitcastError
from pitcast.manifest.batch import described
from pitcast.manifest.changes import differences, label, renamed_inspections, tallies
from pitcast.manifest.form import ManifestError
from pitcast.manifest.model import Manifest
from pitcast.service.settings import Settings
from pitcast.service.store import batches
from pitcast.service.store.database import LONG_SECONDS, Database, lock, now, patience, storable
from pitcast.service.store.models import (
    Assessment,
    Batch,
    Dig,
    DigRecord,
    FileBlock,
    Job,
    Line,
    LineBlock,
    LineEvent,
)
from pitcast.service.store.planner import Ready
from pitcast.text import listed

RECORDS = "field.rows"
MEASURING = ("depth_tolerance", "certainty")
# A record's number is its row in an assessment's field table, whose first row has the headers.
FIRST_RECORD = 2
HEADERS = {
    **{name: name for name in ("date", "inspection", "row", "joint", "action", "comment")},
    **{"offset_m": "offset [m]", "distance_m": "distance [m]", "clock_deg": "clock [deg]"},
    **{"depth_pct": "depth [%]", "depth_mm": "depth [mm]", "length_mm": "length [mm]"},
}


class ConflictError(PitcastError):
    """A line is not in a state that allows this."""


def checked(document: Mapping[str, Any]) -> Manifest:
    """A line's `field` has only the keys on measuring, since its records are kept one by one."""
    field = document.get("field")
    if isinstance(field, dict):
        if wrong := set(field) - set(MEASURING):
            said = ["is no value of a line. Add records of digs to the line instead."]
            raise ManifestError({f"field.{name[:60]}": said for name in wrong})
        field = field | {"file": RECORDS}
    manifest = GRAPH.form.load({**document, "field": field})
    if not manifest.pipeline.name:
        raise ManifestError({"pipeline.name": ["must be given for a line."]})
    return manifest


@dataclass
class Edit:
    """Changes to one line, in the caller's transaction and under the line's lock."""

    session: Session
    settings: Settings
    line: Line
    who: str
    ready: list[Ready] = field(default_factory=list)
    is_changed: bool = False

    @classmethod
    def of_new_line(cls, session: Session, settings: Settings, workspace: str, who: str) -> "Edit":
        # Until `set_manifest` names it.
        name = uuid.uuid4().hex
        line = Line(id=name, name=name, workspace=workspace, created_at=now(session))
        line.manifest, line.files, line.standing, line.revision = {}, {}, {}, 0
        session.add(line)
        session.flush()
        return cls(session, settings, line, who)

    def note(self, what: str, changes: Sequence[Mapping[str, Any]] = ()) -> None:
        self.line.revision += not self.is_changed
        self.is_changed = True
        number, at = self.next_number(LineEvent), now(self.session)
        event = {"who": self.who, "what": storable(what), "changes": list(changes)}
        self.session.add(LineEvent(line_id=self.line.id, number=number, at=at, **event))
        self.session.flush()

    def next_number(self, model: type[Dig | DigRecord | LineEvent], first: int = 1) -> int:
        last = self.session.scalar(
            select(func.max(model.number)).where(model.line_id == self.line.id)
        )
        return first if last is None else last + 1

    def set_manifest(
        self, document: dict[str, Any], what: str, added: Mapping[str, Any] | None = None
    ) -> None:
        """`added` describes the files that were stored for it, by name."""
        line, name = self.line, storable(str(checked(document).pipeline.name))
        if name != line.name:
            lock(self.session, zlib.crc32(line.workspace.encode()))
            same = select(Line.id).where(Line.workspace == line.workspace, Line.name == name)
            if self.session.scalar(same):
                raise ConflictError(
                    f"There is a line named {name!r} already. Add to that, or choose another name."
                )
        known = {**line.files, **(added or {})}
        named = (table.get(key) for _, table, key, _ in GRAPH.form.sources(document))
        files = {each: known[each] for each in named if each}
        names = renamed_inspections(line.manifest, document)
        self._relabel(names, document)
        old, new = tallies(line.manifest, line.files), tallies(document, files)
        old = {names.get(each, each): source for each, source in old.items()}
        self._forget_rows([each for each in old if old[each] != new.get(each)], document)
        if changes := differences((line.manifest, line.files), (document, files)):
            self.note(what, changes if line.manifest else ())
            line.name, line.manifest, line.files = name, document, files

    def store(self, file: IO[bytes]) -> dict[str, Any]:
        """A file is kept once, however many assessments read it."""
        about = described(file)
        key = {"line_id": self.line.id, "sha256": about["sha256"]}
        if not self._holds(about["sha256"]):
            for position, block in enumerate(batches.blocks_of(file)):
                self.session.execute(insert(LineBlock).values(**key, position=position, data=block))
        return about

    def adopt(self, job: Job, document: dict[str, Any]) -> None:
        """Start from a stored job, which becomes the first assessment."""
        if self.session.get(Assessment, job.batch_id):
            raise ConflictError("The job belongs to a line already.")
        files = self.session.get_one(Batch, job.batch_id).files
        for name, about in files.items():
            if not self._holds(about["sha256"]):
                key = literal(self.line.id), literal(about["sha256"])
                blocks = select(*key, FileBlock.position, FileBlock.data).where(
                    FileBlock.batch_id == job.batch_id, FileBlock.name == name
                )
                columns = ["line_id", "sha256", "position", "data"]
                self.session.execute(insert(LineBlock).from_select(columns, blocks))
        self.set_manifest(document, "Made the line from a stored job", files)
        self._enter(job.batch_id, job.id)

    def assess(self) -> None:
        document, own = copy.deepcopy(self.line.manifest), {}
        field = document.pop("field", None) or {}
        if rows := self._record_rows():
            document["field"] = field | {"file": RECORDS}
            own[RECORDS] = io.BytesIO(json.dumps(rows).encode())
        asked = batches.Submission(self.line.workspace, document, None)
        about = self.line.files | {name: described(file) for name, file in own.items()}
        batch = batches.stored(self.session, asked, about, own)
        job_id, ready = batches.start(self.session, self.settings, asked, batch, batch.id)
        self._enter(batch.id, job_id)
        self.ready += ready

    def records(self) -> Sequence[DigRecord]:
        mine = select(DigRecord).where(DigRecord.line_id == self.line.id)
        return self.session.scalars(mine.order_by(DigRecord.number)).all()

    def _record_rows(self) -> list[dict[str, Any]]:
        found = [{} if each.withdrawn_at else each.found for each in self.records()]
        used = {name: title for name, title in HEADERS.items() if any(name in f for f in found)}
        return [{title: each.get(name) for name, title in used.items()} for each in found if used]

    def _enter(self, batch_id: str, job_id: str) -> None:
        line = self.line
        self.session.add(
            Assessment(batch_id=batch_id, job_id=job_id, line_id=line.id, revision=line.revision)
        )

    def _holds(self, sha256: str) -> bool:
        own = select(LineBlock.position).filter_by(line_id=self.line.id, sha256=sha256, position=0)
        return self.session.scalar(own) is not None

    def _relabel(self, names: Mapping[str, str], document: dict[str, Any]) -> None:
        """What refers to an inspection follows it to its new name."""
        if not names:
            return
        for match in (m for run in document["inspections"] for m in run.get("matches") or ()):
            if match.get("earlier") in names:
                match["earlier"] = names[match["earlier"]]
        for record in self.records():
            if (name := record.found["inspection"]) in names:
                record.found = record.found | {"inspection": names[name]}
        for dig in self.session.scalars(select(Dig).where(Dig.line_id == self.line.id)):
            dig.inspection = names.get(dig.inspection, dig.inspection)
            dig.places = {names.get(name, name): place for name, place in dig.places.items()}

    def _forget_rows(self, changed: Collection[str], document: dict[str, Any]) -> None:
        """A tally that is issued anew may have other defects in the same rows."""
        runs = {label(run): run for run in document.get("inspections") or ()}
        for name, run in runs.items():
            if matches := run.get("matches"):
                run["matches"] = [m for m in matches if not {name, m.get("earlier")} & set(changed)]
        own = [r for r in self.records() if not r.withdrawn_at and r.found["inspection"] in changed]
        placed = {"distance_m", "offset_m"}
        if lost := [
            r for r in own if r.found["inspection"] not in runs or not placed & set(r.found)
        ]:
            raise ConflictError(
                f"Records refer to rows of a tally that would be replaced or removed "
                f"({listed([each.number for each in lost])}). Withdraw them first, and enter them "
                "again afterwards."
            )
        for record in own:
            record.found = {key: value for key, value in record.found.items() if key != "row"}


def line_of(session: Session, batch_id: str) -> Line | None:
    own = select(Line).join(Assessment).where(Assessment.batch_id == batch_id)
    return session.scalar(own)


def remove(database: Database, line_id: str) -> None:
    with patience(LONG_SECONDS), database.writing() as session:
        session.execute(select(Line.id).where(Line.id == line_id).with_for_update())
        own = select(Assessment.batch_id).where(Assessment.line_id == line_id)
        session.execute(delete(Batch).where(Batch.id.in_(own)))
        session.execute(delete(Line).where(Line.id == line_id))
