"""Which workers are there, and whether they take their work."""

import socket
from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

import pitcast
from pitcast.service.store.database import Database, now
from pitcast.service.store.models import Job, Task, WorkerSeen
from pitcast.service.store.planner import Ready

_SILENCE_SECONDS = 30.0


@dataclass(frozen=True)
class Staff:
    """The workers that were heard from lately."""

    workers: list[WorkerSeen]

    def serving(self, queue: str) -> int:
        return sum(queue in each.queues and not each.trouble for each in self.workers)

    def troubles(self, queue: str) -> list[str]:
        """What keeps each of the queue's other workers from it."""
        return [each.trouble for each in self.workers if each.trouble and queue in each.queues]

    def on_this_host(self, queues: Collection[str]) -> list[WorkerSeen]:
        own = f"{socket.gethostname()}-"
        return [w for w in self.workers if w.name.startswith(own) and set(w.queues) & set(queues)]


def staff(session: Session) -> Staff:
    fresh = select(WorkerSeen).where(WorkerSeen.seen_at > now(session) - _SILENCE_SECONDS)
    return Staff(list(session.scalars(fresh)))


def check_in(
    database: Database, worker: str, queues: Collection[str], trouble: str | None = None
) -> None:
    """Say which queues a worker serves; none when it leaves."""
    with database.writing() as session:
        time = now(session)
        session.merge(WorkerSeen(name=worker, queues=list(queues), seen_at=time, trouble=trouble))
        session.execute(delete(WorkerSeen).where(WorkerSeen.seen_at < time - 86400))


def last_trouble(database: Database, worker: str) -> str | None:
    with database.reading() as session:
        return session.scalar(select(WorkerSeen.trouble).where(WorkerSeen.name == worker))


def waiting_task(database: Database, queues: Collection[str]) -> Ready | None:
    """The oldest that a worker of these queues could take. Another release's jobs may have to
    wait."""
    with database.reading() as session:
        found = session.execute(
            select(Task.id, Task.queue)
            .join(Job)
            .where(
                Task.state == "ready", Task.queue.in_(queues), Job.version == pitcast.__version__
            )
            .order_by(Task.id)
            .limit(1)
        ).first()
    return (found.id, found.queue) if found else None
