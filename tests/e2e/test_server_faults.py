"""Real servers, stopped, frozen or full. Every job ends as an undisturbed one does, or says why
not."""

import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from benchmarks.soak import KINDS, soak
from pitcast.client import JobFailedError, ServiceError
from tests.conftest import started
from tests.support.disturbing import (
    SETTINGS,
    Gate,
    finished,
    query,
)
from tests.support.servers import Postgres, until
from tests.support.services import kill
from tests.support.tallies import inline_batch
from tests.support.warm import WarmDeployment, WarmService


@pytest.fixture
def deployed(tmp_path, postgres, broker):
    with WarmDeployment(tmp_path, postgres, broker, **SETTINGS) as service:
        service.gateway_process = service.gateway()
        yield service


@pytest.mark.parametrize(("disturb", "mend"), [("stop", "start"), ("freeze", "thaw")])
def test_redis_is_down_or_frozen_at_submission(deployed, broker, line, undisturbed, disturb, mend):
    deployed.worker()
    deployed.wait_for_workers()
    getattr(broker, disturb)()
    job = deployed.client.submit(line)
    assert deployed.readiness()["broker"] == "unreachable"
    getattr(broker, mend)()
    assert finished(deployed, job) == undisturbed


def test_redis_restarts_empty_with_tasks_queued(deployed, broker, line, undisturbed):
    job = deployed.client.submit(line)
    assert broker.client.llen("ingest") == 1
    broker.stop()
    broker.start()
    deployed.worker()
    assert finished(deployed, job) == undisturbed


def test_postgresql_restarts_mid_job(tmp_path, broker, line, undisturbed):
    own, gate = started(Postgres), Gate(tmp_path, "integrity.assess")
    try:
        with WarmDeployment(tmp_path, own, broker) as service:
            service.gateway()
            service.worker(**gate.settings)
            job = service.client.submit(line)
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


def test_the_gateway_is_killed_mid_upload(deployed, line, undisturbed):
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
        deployed.client._retries = 10
        retried = pool.submit(deployed.client.submit, line, idempotency_key="k")
        deployed.gateway()
    assert finished(deployed, retried.result()) == undisturbed
    assert query(deployed, "SELECT count(*) FROM batches") == [(1,)]


def test_the_embedded_service_is_killed_and_started_again(tmp_path, line, undisturbed):
    gate = Gate(tmp_path, "growth.pool")
    with WarmService(tmp_path, **gate.settings) as service:
        launcher = service.serve()
        job = service.client.submit(line)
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


def test_the_disk_is_full(tmp_path, line, undisturbed):
    full = tmp_path / "full"
    full.touch()
    with WarmService(tmp_path, FAULT_PAGES=70, FAULT_FULL=full) as service:
        service.serve("--workers", 1)
        with pytest.raises(JobFailedError, match="The disk is full") as failure:
            service.run(line)
        with pytest.raises(ServiceError, match="disk is full") as refusal:
            service.client.submit(
                inline_batch([[1, "ML", 1, 9, 20, 30, 30, "6:00", "x" * 1_000_000]])
            )
        assert refusal.value.status == 507
        full.unlink()
        assert (
            finished(service, service.client.run_again(failure.value.job.batch_id)) == undisturbed
        )


@pytest.mark.slow
def test_a_short_soak(tmp_path):
    found = started(lambda: soak(tmp_path, len(KINDS), seed=1, durations_seconds=(0.5, 2)))
    assert len(found["faults"]) == len(KINDS)
    assert found["jobs_with_right_tables"] == found["jobs"] > 0
