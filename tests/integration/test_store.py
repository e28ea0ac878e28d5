"""Leases, back-off, retention and migrations, on both databases."""

import gc
import io
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import select, text, update

from pitcast.errors import PitcastError
from pitcast.service.broker import Publisher
from pitcast.service.settings import Settings
from pitcast.service.store import batches, chunks, planner, tasks
from pitcast.service.store.database import SCHEMA_REVISION
from pitcast.service.store.models import Base, Job, Task
from pitcast.service.store.queries import StoredTable

SETTINGS = Settings()
NOTHING = tasks.Output({"Large": [], "FilesRead": {}}, [], [])


def submit(database, size_bytes=10, settings=SETTINGS):
    asked = batches.Submission("default", {"piping": {"file": "a.csv"}}, None)
    job_id, [(task_id, _), *_] = batches.submit(
        database, settings, asked, {"a.csv": io.BytesIO(bytes(size_bytes))}
    )
    return job_id, task_id


def first_due(database):
    return tasks.due_for_publishing(database)[:1]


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
    job_id, task_id = submit(database)
    stale = tasks.claim(database, task_id, "a", 30)
    assert tasks.claim(database, task_id, "b", 30) is None
    assert tasks.recover(database, SETTINGS) == []
    make_due(database)
    assert tasks.recover(database, SETTINGS) == [(task_id, "ingest")]
    fresh = tasks.claim(database, task_id, "b", 30)
    chunk = {"name": "t", "shard": 0, "rows": 0, "data": b""}
    assert tasks.complete(database, stale, replace(NOTHING, chunks=[chunk])) is None
    assert chunks.layout(database, job_id, "t") == []
    assert tasks.complete(database, fresh, replace(NOTHING, chunks=[chunk])) is not None
    assert chunks.layout(database, job_id, "t") == [(0, 0)]


def test_a_worker_takes_the_jobs_next_task_only_from_its_own_queues(database):
    for queues, goes_on in ((["growth"], False), (["ingest"], True)):
        job_id, task_id = submit(database)
        held, then = tasks.claim(database, task_id, "a", 30), tasks.Taker("a", 30, queues)
        _, following = tasks.complete(database, held, NOTHING, then=then)
        assert bool(following) == goes_on
    assert (following.job_id, following.attempt) == (job_id, 1)
    assert tasks.claim(database, following.task_id, "b", 30) is None


def test_a_large_jobs_scratch_goes_once_it_has_ended(database, monkeypatch):
    monkeypatch.setattr(planner, "LARGE_JOB_BYTES", 5)
    (ended, _), (running, _) = jobs = [submit(database) for _ in range(2)]
    made = [{"name": name, "shard": 0, "rows": 0, "data": b""} for name in ("~t", "t")]
    for _, task_id in jobs:
        tasks.complete(
            database, tasks.claim(database, task_id, "a", 30), replace(NOTHING, chunks=made)
        )
    with database.writing() as session:
        planner.cancel(session, session.get_one(Job, ended))
    tasks.drop_scratch(database)
    assert [set(chunks.layouts(database, job)) for job in (ended, running)] == [{"t"}, {"~t", "t"}]


def test_features_that_are_stored_by_column_and_page_are_sorted_and_filtered_as_one(database):
    rng, count = np.random.default_rng(0), 23_500
    table = pl.DataFrame(
        {
            "row": np.arange(count),
            "depth": pl.Series(rng.integers(0, 90, count)).replace(7, None),
            "word": rng.choice(["ab", "cd", "ef"], count),
        }
    )
    job_id, task_id = submit(database)
    parts = enumerate(table.iter_slices(11_000))
    made = [each for at, rows in parts for each in chunks.table_chunks("features", at, rows)]
    assert len(made) > 2 * 11
    tasks.complete(database, tasks.claim(database, task_id, "a", 30), replace(NOTHING, chunks=made))
    stored, rows = StoredTable(database, job_id, "features"), table.rows()
    wanted = [row for row in rows if row[2] != "cd"]
    deepest = sorted(wanted, key=lambda row: -(-1 if row[1] is None else row[1]))
    for offset in (0, 700, len(wanted) - 20):
        page = stored.page(offset=offset, limit=50, sort="-depth", filters=["word!=cd"])
        assert (page.total, page.rows.rows()) == (len(wanted), deepest[offset : offset + 50])
    assert (
        stored.page(offset=10_990, limit=20, sort=None, filters=[]).rows.rows()
        == rows[10_990:11_010]
    )
    assert stored.where(pl.col("depth") == 3).rows() == [row for row in rows if row[1] == 3]
    assert pl.read_parquet(b"".join(stored.parquet_blocks())).equals(table)
    assert pl.concat(stored.parts()).equals(table)


def test_republishing_backs_off_unless_the_message_never_left(database):
    _, task_id = submit(database)
    assert tasks.due_for_publishing(database) == []

    def next_wait():
        make_due(database)
        assert first_due(database) == [(task_id, "ingest")]
        with database.reading() as session:
            return round(
                session.scalar(select(Task.due_at).where(Task.id == task_id)) - tasks.now(session)
            )

    assert [next_wait() for _ in range(6)] == pytest.approx([6, 12, 24, 48, 60, 60], abs=2)
    tasks.not_published(database, [(task_id, "ingest")])
    assert next_wait() == pytest.approx(3, abs=2)


def test_only_a_much_smaller_job_overtakes(database):
    (_, large), (_, similar), (_, small) = (
        submit(database, size) for size in (100_000, 50_000, 500)
    )
    firsts = [tasks.next_for(database, task, ["ingest"]) for task in (large, similar, small)]
    assert firsts == [small, small, small]
    assert tasks.next_for(database, large, ["growth"]) == large
    tasks.claim(database, large, "a", 30)
    assert tasks.next_for(database, large, ["ingest"]) is None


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
