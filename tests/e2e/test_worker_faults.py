"""Real workers, killed, frozen or sent odd messages. Every job ends as an undisturbed one does, or
says why not."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from pitcast.client import JobFailedError
from pitcast.engine import QUEUES
from pitcast.service.broker import Publisher
from tests.conftest import started
from tests.support.batches import SMALL_LINE_DEFECTS
from tests.support.disturbing import (
    SETTINGS,
    SHARD_ROWS,
    Gate,
    finished,
    line_with_digs,
    query,
    tables,
    tables_in_process,
)
from tests.support.servers import Redis, until
from tests.support.services import kill
from tests.support.tallies import inline_batch
from tests.support.warm import WarmDeployment

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("worker-faults")]


@pytest.fixture(scope="module")
def standing(tmp_path_factory, postgres):
    """No test here disturbs the gateway, the broker or the database server, so they share them."""
    broker = started(Redis)
    try:
        with WarmDeployment(
            tmp_path_factory.mktemp("standing"), postgres, broker, **SETTINGS
        ) as service:
            service.gateway()
            yield service
    finally:
        broker.stop()


@pytest.fixture
def deployed(standing):
    """With no worker, job, message or line of log."""
    query(standing, "TRUNCATE batches, workers, task_totals CASCADE")
    standing.broker.client.delete(*QUEUES)
    standing.log.write_bytes(b"")
    yield standing
    while len(standing.processes) > 1:
        kill(standing.processes.pop())


def test_a_worker_is_killed_mid_task(deployed, line, undisturbed, tmp_path):
    gate = Gate(tmp_path, "entropy.degrade")
    doomed = deployed.worker(**gate.settings)
    job = deployed.client.submit(line)
    gate.held()
    kill(doomed)
    deployed.worker()
    assert finished(deployed, job) == undisturbed
    assert query(deployed, "SELECT max(attempt) FROM tasks") == [(2,)]


def test_a_worker_is_frozen_past_its_lease_and_resumed(deployed, line, undisturbed, tmp_path):
    gate = Gate(tmp_path, "growth.pool")
    deployed.worker(**gate.settings)
    job = deployed.client.submit(line)
    frozen = gate.held()
    frozen.suspend()
    deployed.worker()
    assert finished(deployed, job) == undisturbed
    gate.open()
    frozen.resume()
    until(
        lambda: "Task was superseded" in deployed.log.read_text(), "the late result to be refused"
    )
    assert tables(deployed, job) == undisturbed


def test_a_slow_task_keeps_its_lease_and_a_worker_told_to_stop_finishes_it(
    deployed, line, undisturbed, tmp_path
):
    gate = Gate(tmp_path, "markov.forecast")
    stopping = deployed.supervised(**gate.settings)
    job = deployed.client.submit(line)
    gate.held()
    deployed.worker()
    until(
        lambda: query(
            deployed,
            "SELECT 1 FROM tasks WHERE stage = 'markov.forecast' AND due_at > started_at + 7",
        ),
        "renewals",
    )
    stopping.send_signal(signal.SIGTERM)
    with pytest.raises(psutil.TimeoutExpired):
        psutil.Process(stopping.pid).wait(1)
    gate.open()
    assert stopping.wait(60) == 0
    assert finished(deployed, job) == undisturbed
    assert query(deployed, "SELECT max(attempt) FROM tasks") == [(1,)]


def test_every_message_is_delivered_twice(deployed, line, undisturbed):
    job = deployed.client.submit(line)
    for _ in range(2):
        deployed.worker()
    publisher, repeated = Publisher(deployed.broker.url), set()

    def repeat():
        fresh = set(query(deployed, "SELECT id, queue FROM tasks")) - repeated
        assert publisher.publish(fresh)
        repeated.update(fresh)
        return deployed.client.job(job).finished

    until(repeat, "the job")
    assert finished(deployed, job) == undisturbed
    assert query(deployed, "SELECT max(attempt) FROM tasks") == [(1,)]


def test_two_last_shards_finish_at_once(deployed, tmp_path):
    line = line_with_digs(tmp_path, defects=2 * SHARD_ROWS)
    gate = Gate(tmp_path, "report.join")
    for _ in range(2):
        deployed.worker(**gate.settings)
    job = deployed.client.submit(line)
    gate.held(2)
    gate.open()
    assert finished(deployed, job) == tables_in_process(line)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise", "internal error (ZeroDivisionError)"),
        ("exit", "its worker stopped"),
        ("gate", "past the deadline of 4 s"),
    ],
)
def test_a_task_always_crashes_or_hangs(deployed, line, undisturbed, tmp_path, fault, cause):
    limits = {
        "PITCAST_MAX_ATTEMPTS": 2,
        "PITCAST_TASK_DEADLINE_SECONDS": 4 if fault == "gate" else 100,
    }
    start = deployed.worker if fault == "raise" else deployed.supervised
    start(FAULT=f"{fault}:markov.forecast", FAULT_GATE=tmp_path, **limits)
    with pytest.raises(JobFailedError) as failure:
        deployed.run(line)
    job = failure.value.job
    assert "tried 2 times" in job.error["detail"]
    assert cause in job.error["detail"]
    assert "secret" not in json.dumps(job.error)
    assert tables(deployed, job)["features"] == undisturbed["features"]
    assert (
        'pitcast_task_failures_total{outcome="failed",queue="markov"} 1.0'
        in deployed.http.get("/metrics").text
    )


@pytest.mark.parametrize("action", ["cancel", "delete"])
def test_a_job_is_cancelled_or_its_batch_deleted_while_it_runs(
    deployed, line, undisturbed, tmp_path, action
):
    gate = Gate(tmp_path, "growth.pool")
    deployed.worker(**gate.settings)
    job = deployed.client.submit(line)
    gate.held()
    assert deployed.http.get(f"/api/v1/jobs/{job.id}").headers["Retry-After"] == "1"
    assert (
        deployed.client.results(job, "ingest")["inspections"][-1]["metal_loss"]
        == SMALL_LINE_DEFECTS
    )
    getattr(deployed.client, action)(job if action == "cancel" else job.batch_id)
    gate.open()
    assert finished(deployed, deployed.client.submit(line)) == undisturbed
    assert query(deployed, "SELECT count(*) FROM chunks WHERE name LIKE '~%'") == [(0,)]
    assert query(deployed, f"SELECT status FROM jobs WHERE id = '{job.id}'") == [("cancelled",)] * (
        action == "cancel"
    )


def test_the_same_idempotency_key_arrives_many_times_at_once(deployed):
    def post(_):
        return httpx.post(
            f"{deployed.url}/api/v1/batches",
            json=inline_batch(),
            headers={"Idempotency-Key": "k"},
            trust_env=False,
            timeout=120,
        )

    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(post, range(8)))
    assert {(answer.status_code, answer.json()["id"]) for answer in answers} == {
        (202, answers[0].json()["id"])
    }
    assert query(deployed, "SELECT count(*) FROM batches") == [(1,)]


def test_a_job_says_when_no_worker_serves_its_queue(deployed):
    deployed.worker("ingest", "classification", "growth", "entropy", "integrity", "report")
    job = deployed.client.submit(inline_batch())
    until(
        lambda: "No worker serves the queue markov" in " ".join(deployed.client.job(job).warnings),
        "the warning",
    )
    deployed.worker("markov")
    assert not any("No worker" in warning for warning in deployed.wait(job).warnings)
