"""Leases, back-off, retention and migrations, on both databases."""

import gc
import io
from dataclasses import replace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import select, text, update

from pitcast.errors import PitcastError
from pitcast.service.broker import Publisher
from pitcast.service.settings import Settings
from pitcast.service.store import batches, planner, tasks
from pitcast.service.store.database import SCHEMA_REVISION
from pitcast.service.store.models import Base, Job, Task

SETTINGS = Settings()
NOTHING = tasks.Output({}, [], [])


def submit(database, size_bytes=10, settings=SETTINGS):
    asked = batches.Submission("default", {"piping": {"file": "a.csv"}}, None)
    job_id, [(task_id, _)] = batches.submit(
        database, settings, asked, {"a.csv": io.BytesIO(bytes(size_bytes))}
    )
    return job_id, task_id


def make_due(database):
    with database.writing() as session:
        session.execute(update(Task).values(due_at=0))


def test_the_migrations_build_the_models_schema(database):
    with database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []
    assert database.revision() == SCHEMA_REVISION


def test_a_database_of_a_newer_release_is_left_alone(database):
    with database.writing() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(PitcastError, match="newer Pitcast"):
        database.migrate()


def test_a_superseded_attempt_stores_nothing(database):
    _, task_id = submit(database)
    stale = tasks.claim(database, task_id, "a", 30)
    assert tasks.claim(database, task_id, "b", 30) is None
    assert tasks.recover(database, SETTINGS) == []
    make_due(database)
    assert tasks.recover(database, SETTINGS) == [(task_id, "ingest")]
    fresh = tasks.claim(database, task_id, "b", 30)
    chunk = {"name": "t", "shard": 0, "rows": 0, "data": b""}
    assert tasks.complete(database, stale, replace(NOTHING, chunks=[chunk])) is None
    assert len(tasks.complete(database, fresh, replace(NOTHING, chunks=[chunk]))) == 1


def test_republishing_backs_off_unless_the_message_never_left(database):
    _, task_id = submit(database)
    assert tasks.due_for_publishing(database) == []

    def next_wait():
        make_due(database)
        assert tasks.due_for_publishing(database) == [(task_id, "ingest")]
        with database.reading() as session:
            return round(session.scalar(select(Task.due_at)) - tasks.now(session))

    assert [next_wait() for _ in range(6)] == pytest.approx([6, 12, 24, 48, 60, 60], abs=2)
    tasks.not_published(database, [(task_id, "ingest")])
    assert next_wait() == pytest.approx(3, abs=2)


def test_only_a_much_smaller_job_overtakes(database):
    (_, large), (_, similar), (_, small) = (
        submit(database, size) for size in (100_000, 50_000, 500)
    )
    assert [tasks.overtaker(database, task, ["ingest"]) for task in (large, similar, small)] == [
        small,
        small,
        None,
    ]
    assert tasks.overtaker(database, large, ["growth"]) is None


def test_unfinished_jobs_are_limited_and_only_old_finished_ones_expire(database):
    settings = replace(SETTINGS, max_unfinished_jobs=2)
    (old, _), _ = (submit(database, settings=settings) for _ in range(2))
    with pytest.raises(batches.TooManyJobsError):
        submit(database, settings=settings)
    with database.writing() as session:
        planner.cancel(session, job := session.get_one(Job, old))
        job.finished_at -= 10 * 86400
    assert [batches.expired(database, days) for days in (11, 9)] == [[], [job.batch_id]]


def test_checks_of_the_embedded_broker_give_their_connections_back(tmp_path):
    """Its pool has 15."""
    publisher = Publisher(f"sqla+sqlite:///{tmp_path / 'broker.db'}")
    gc.disable()
    try:
        assert not any(publisher.trouble() for _ in range(20))
    finally:
        gc.enable()
        publisher.close()
