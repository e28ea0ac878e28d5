"""What an earlier or a later release left in the database."""

import json
import lzma
from contextlib import ExitStack

import pytest
from sqlalchemy import select

import pitcast
from pitcast import Client
from pitcast.catalog import GRAPH
from pitcast.manifest.batch import gathered
from pitcast.service.settings import Settings
from pitcast.service.store import batches, chunks, jobs, tasks
from pitcast.service.store.database import SCHEMA_REVISION
from pitcast.service.store.models import AnalysisRun, Chunk, Job, Task
from pitcast_workers.job_store import Memory, output_of
from tests.support.stored_database import KEY, STORED, contents
from tests.support.tallies import inline_batch
from tests.support.warm import WarmService

SETTINGS = Settings()


def half_done(database, version, state):
    """A job as 0.1.0 leaves it before its last stage, but with results that no stage can read.
    That stage's task is `ready`, or `running` on its last attempt for a worker that is gone."""
    batch = gathered(GRAPH.form, inline_batch(), ".")
    with ExitStack() as stack:
        files = {name: stack.enter_context(batch.open(name)) for name in batch.files}
        asked = batches.Submission("default", batch.document, None)
        job_id, [(first_id, _)] = batches.submit(database, SETTINGS, asked, files)
    with database.writing() as session:
        job, first = session.get_one(Job, job_id), session.get_one(Task, first_id)
        job.version, job.status, job.progress, job.parameters = version, "running", 0.9, {"old": 1}
        first.state, first.result = "done", {"old": 1}
        for run in session.scalars(select(AnalysisRun).where(AnalysisRun.name != "report")):
            run.status, run.result, run.warnings = "succeeded", {"old": 1}, ["An old warning."]
        session.add_all(
            Chunk(job_id=job_id, name=name, shard=0, rows=1, data=b"old")
            for name in ("~loss.0", "~dig_of", "features", "thickness")
        )
        last = Task(
            job_id=job_id,
            stage="report.write",
            shard=0,
            queue="report",
            state=state,
            attempt=SETTINGS.max_attempts if state == "running" else 0,
            due_at=0,
            publishes=1,
            warnings=[],
        )
        session.add(last)
    return job_id, last.id


def work(database, task_id):
    """What a worker does on a message, with those that its reconciler would publish after it."""
    tasks.recover(database, SETTINGS)
    assert tasks.claim(database, task_id, "new", 30) is None
    tasks.resume(database)
    ready = tasks.due_for_publishing(database)
    while ready:
        if held := tasks.claim(database, ready.pop()[0], "new", 30):
            output, _ = output_of(database, held, Memory.of(held))
            ready += tasks.complete(database, held, output)[0]


@pytest.mark.parametrize("state", ["ready", "running"])
def test_an_earlier_releases_unfinished_job_is_planned_anew(database, state):
    job_id, task_id = half_done(database, "0.1.0", state)
    work(database, task_id)
    expected = pitcast.analyze(inline_batch())
    with database.reading() as session:
        summary = jobs.summary(session, session.get_one(Job, job_id))
        assert b"old" not in set(session.scalars(select(Chunk.data)))
        assert set(session.scalars(select(Task.state))) == {"done"}
    assert (summary["status"], summary["version"]) == ("succeeded", pitcast.__version__)
    assert summary == expected.summary
    for name, table in expected.tables.items():
        assert chunks.read_chunk(database, job_id, name, 0).equals(table), name


@pytest.mark.parametrize("state", ["ready", "running"])
def test_a_later_releases_unfinished_job_waits_for_its_workers(database, state):
    job_id, task_id = half_done(database, "10.0.0", state)
    work(database, task_id)
    with database.reading() as session:
        job = session.get_one(Job, job_id)
        assert (job.version, job.status, job.parameters) == ("10.0.0", "running", {"old": 1})
        assert session.execute(select(Task.stage, Task.state).order_by(Task.id)).all() == [
            ("ingest.size_up", "done"),
            ("report.write", "ready"),
        ]
        assert list(session.scalars(select(Chunk.data))) == [b"old"] * 4


@pytest.mark.parametrize(
    "revision", sorted({SCHEMA_REVISION, *(path.stem for path in STORED.glob("*.json"))})
)
def test_a_stored_database_of_each_schema_opens_whole(tmp_path, revision):
    expected = json.loads((STORED / f"{revision}.json").read_text())
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "pitcast.db").write_bytes(
        lzma.decompress((STORED / f"{revision}.db.xz").read_bytes())
    )
    with WarmService(tmp_path) as service, Client(service.url, api_key=KEY) as client:
        service.serve("--workers", 1)
        assert contents(client, expected["job"]) == expected["contents"]
        assert {"report.html", "results.xlsx"} <= {
            path.name for path in client.fetch(expected["job"], tmp_path / "out")
        }
        assert client.defect(
            expected["job"], client.rows(expected["job"], "features")[0]["source_row"]
        )["calculation"]
        assert client.wait(client.run_again(expected["batch"])).status == "succeeded"
