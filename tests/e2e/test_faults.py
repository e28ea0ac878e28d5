"""Real processes and servers, disturbed. Every job ends as an undisturbed one does, or says why
not."""

import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import psycopg
import pytest

from pitcast.client import JobFailedError, ServiceError
from pitcast.service.broker import Publisher
from tests.conftest import ROOT, started
from tests.support.servers import Postgres, until
from tests.support.services import Deployment, Service, kill
from tests.support.tallies import inline_batch

LINE = ROOT / "examples" / "line" / "line.toml"
FAULTS = ROOT / "tests" / "support" / "faults"


def tables(service, job):
    return {
        name: service.client.table(job, name).write_csv()
        for name in service.client.results(job)["tables"]
    }


@pytest.fixture(scope="module")
def undisturbed(service, example):
    return tables(service, example)


@pytest.fixture
def deployed(tmp_path, postgres, broker):
    with Deployment(
        tmp_path, postgres, broker, PITCAST_LEASE_SECONDS=3, PITCAST_SHARD_ROWS=1000
    ) as service:
        service.gateway_process = service.gateway()
        yield service


class Gate:
    """Holds workers inside a stage, with its work done but not yet stored."""

    def __init__(self, folder, stage):
        self.folder = folder
        self.settings = {"PYTHONPATH": FAULTS, "FAULT": f"gate:{stage}", "FAULT_GATE": folder}

    def held(self, count=1):
        marks = until(
            lambda: len(found := list(self.folder.glob("*.waiting"))) >= count and found,
            "workers at the gate",
        )
        return psutil.Process(int(marks[0].stem))

    def open(self):
        (self.folder / "open").touch()


def query(service, sql):
    with psycopg.connect(service.database_url) as connection:
        return connection.execute(sql).fetchall()


def finished(service, job):
    return tables(service, service.client.wait(job, timeout_seconds=120))


def test_a_worker_is_killed_mid_task(deployed, undisturbed, tmp_path):
    gate = Gate(tmp_path, "entropy.degrade")
    doomed = deployed.worker(**gate.settings)
    job = deployed.client.submit(LINE)
    gate.held()
    kill(doomed)
    deployed.worker()
    assert finished(deployed, job) == undisturbed
    assert query(deployed, "SELECT max(attempt) FROM tasks") == [(2,)]


def test_a_worker_is_frozen_past_its_lease_and_resumed(deployed, undisturbed, tmp_path):
    gate = Gate(tmp_path, "growth.pool")
    deployed.worker(**gate.settings)
    job = deployed.client.submit(LINE)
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
    deployed, undisturbed, tmp_path
):
    gate = Gate(tmp_path, "markov.forecast")
    stopping = deployed.worker(**gate.settings)
    job = deployed.client.submit(LINE)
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


@pytest.mark.parametrize(("disturb", "mend"), [("stop", "start"), ("freeze", "thaw")])
def test_redis_is_down_or_frozen_at_submission(deployed, broker, undisturbed, disturb, mend):
    deployed.worker()
    deployed.wait_for_workers()
    getattr(broker, disturb)()
    job = deployed.client.submit(LINE)
    assert deployed.readiness()["broker"] == "unreachable"
    getattr(broker, mend)()
    assert finished(deployed, job) == undisturbed


def test_redis_restarts_empty_with_tasks_queued(deployed, broker, undisturbed):
    job = deployed.client.submit(LINE)
    assert broker.client.llen("ingest") == 3
    broker.stop()
    broker.start()
    deployed.worker()
    assert finished(deployed, job) == undisturbed


def test_postgresql_restarts_mid_job(tmp_path, broker, undisturbed):
    own, gate = started(Postgres), Gate(tmp_path, "integrity.assess")
    try:
        with Deployment(tmp_path, own, broker) as service:
            service.gateway()
            service.worker(**gate.settings)
            job = service.client.submit(LINE)
            gate.held()
            own.stop()
            gate.open()
            assert [
                service.http.get(path).status_code
                for path in ("/readyz", f"/api/v1/jobs/{job.id}", "/healthz")
            ] == [503, 503, 200]
            own.start()
            assert finished(service, job) == undisturbed
    finally:
        own.remove()


def test_the_gateway_is_killed_mid_upload(deployed, undisturbed):
    head = (
        "POST /api/v1/batches HTTP/1.1\r\nHost: localhost\r\nIdempotency-Key: "
        "k\r\nContent-Length: 9000000\r\nContent-Type: multipart/form-data; boundary=b\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", deployed.port)) as upload:
        upload.sendall(
            (
                f'{head}--b\r\nContent-Disposition: form-data; name="files"; '
                'filename="a.csv"\r\n\r\n'
            ).encode()
            + bytes(4_000_000)
        )
        kill(deployed.gateway_process)
    deployed.worker()
    with ThreadPoolExecutor() as pool:
        # The client keeps trying while the gateway is away.
        deployed.client._retries = 8
        retried = pool.submit(deployed.client.submit, LINE, idempotency_key="k")
        deployed.gateway()
    assert finished(deployed, retried.result()) == undisturbed
    assert query(deployed, "SELECT count(*) FROM batches") == [(1,)]


def test_every_message_is_delivered_twice(deployed, broker, undisturbed):
    job = deployed.client.submit(LINE)
    for _ in range(2):
        deployed.worker()
    publisher, repeated = Publisher(broker.url), set()

    def repeat():
        fresh = set(query(deployed, "SELECT id, queue FROM tasks")) - repeated
        assert publisher.publish(fresh)
        repeated.update(fresh)
        return deployed.client.job(job).finished

    until(repeat, "the job")
    assert finished(deployed, job) == undisturbed
    assert query(deployed, "SELECT max(attempt) FROM tasks") == [(1,)]


def test_two_last_shards_finish_at_once(deployed, undisturbed, tmp_path):
    gate = Gate(tmp_path, "report.join")
    for _ in range(2):
        deployed.worker(**gate.settings)
    job = deployed.client.submit(LINE)
    gate.held(2)
    gate.open()
    assert finished(deployed, job) == undisturbed


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise", "internal error (ZeroDivisionError)"),
        ("exit", "its worker stopped"),
        ("gate", "past the deadline of 4 s"),
    ],
)
def test_a_task_always_crashes_or_hangs(deployed, undisturbed, tmp_path, fault, cause):
    limits = {
        "PITCAST_MAX_ATTEMPTS": 2,
        "PITCAST_TASK_DEADLINE_SECONDS": 4 if fault == "gate" else 100,
    }
    deployed.worker(
        PYTHONPATH=FAULTS, FAULT=f"{fault}:markov.forecast", FAULT_GATE=tmp_path, **limits
    )
    with pytest.raises(JobFailedError) as failure:
        deployed.client.wait(deployed.client.submit(LINE), timeout_seconds=120)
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
    deployed, undisturbed, tmp_path, action
):
    gate = Gate(tmp_path, "growth.pool")
    deployed.worker(**gate.settings)
    job = deployed.client.submit(LINE)
    gate.held()
    assert deployed.http.get(f"/api/v1/jobs/{job.id}").headers["Retry-After"] == "1"
    assert deployed.client.results(job, "ingest")["inspections"][-1]["metal_loss"] == 2000
    getattr(deployed.client, action)(job if action == "cancel" else job.batch_id)
    gate.open()
    assert finished(deployed, deployed.client.submit(LINE)) == undisturbed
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
    assert not any("No worker" in warning for warning in deployed.client.wait(job).warnings)


def test_the_embedded_service_is_killed_and_started_again(tmp_path, undisturbed):
    gate = Gate(tmp_path, "growth.bound")
    with Service(tmp_path, **gate.settings) as service:
        launcher = service.serve()
        job = service.client.submit(LINE)
        worker = gate.held()
        launcher.kill()
        until(
            lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE,
            "the orphan to end itself",
            ignore=psutil.NoSuchProcess,
        )
        service.settings = {}
        service.serve()
        assert finished(service, job) == undisturbed


def test_the_disk_is_full(tmp_path, undisturbed):
    full = tmp_path / "full"
    full.touch()
    with Service(tmp_path, PYTHONPATH=FAULTS, FAULT_PAGES=220, FAULT_FULL=full) as service:
        service.serve()
        with pytest.raises(JobFailedError, match="The disk is full") as failure:
            service.client.wait(service.client.submit(LINE), timeout_seconds=120)
        with pytest.raises(ServiceError, match="disk is full") as refusal:
            service.client.submit(
                inline_batch([[1, "ML", 1, 9, 20, 30, 30, "6:00", "x" * 1_000_000]])
            )
        assert refusal.value.status == 507
        full.unlink()
        assert (
            finished(service, service.client.run_again(failure.value.job.batch_id)) == undisturbed
        )
