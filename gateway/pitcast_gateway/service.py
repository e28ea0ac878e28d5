"""What every route works with."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from flask import current_app, g
from sqlalchemy.orm import Session
from werkzeug.exceptions import NotFound

from pitcast.service.broker import Publisher
from pitcast.service.settings import Settings
from pitcast.service.store import tasks
from pitcast.service.store.database import UNAVAILABLE, Database
from pitcast.service.store.models import Batch, Job, Line
from pitcast.service.store.planner import Ready

_Owned = TypeVar("_Owned", Batch, Job, Line)


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    publisher: Publisher

    def announce(self, ready: Sequence[Ready]) -> None:
        """The rows are committed, so the job is safe whatever happens here."""
        if not self.publisher.publish(ready):
            with suppress(*UNAVAILABLE):
                tasks.not_published(self.database, ready)

    def close(self) -> None:
        self.publisher.close()
        self.database.engine.dispose()


def service() -> Service:
    current: Service = current_app.extensions["pitcast"]
    return current


def owned(session: Session, model: type[_Owned], wanted_id: str) -> _Owned:
    """A batch, job or line of the caller's workspace. Another's looks the same as none."""
    found = session.get(model, wanted_id) if re.fullmatch(r"[0-9a-f]{32}", wanted_id) else None
    if found is None or found.workspace != g.workspace:
        raise NotFound(f"There is no such {model.__name__.lower()}.")
    return found


def owned_job(job_id: str) -> Job:
    with service().database.reading() as session:
        return owned(session, Job, job_id)
