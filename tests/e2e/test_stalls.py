"""A worker that is alive takes its work, or every check says that it does not."""

import time

import psutil
import pytest

from tests.support.disturbing import SETTINGS, Gate, finished, query
from tests.support.servers import until
from tests.support.services import family
from tests.support.tallies import inline_batch
from tests.support.warm import WarmDeployment, pitcast

pytestmark = pytest.mark.slow


@pytest.fixture
def deployed(tmp_path, postgres, broker):
    with WarmDeployment(tmp_path, postgres, broker, **SETTINGS) as service:
        service.gateway()
        yield service


def assert_all_say(deployed, job, words):
    until(lambda: words in " ".join(deployed.client.job(job).warnings), "the job's warning")
    ready = deployed.readiness()
    assert (ready["status"], words in " ".join(ready["problems"])) == ("degraded", True)
    assert "ingest" in ready["queues_without_worker"]
    assert 'pitcast_workers_stalled{queue="ingest"} 1.0' in deployed.http.get("/metrics").text
    checked = pitcast("worker", "--check", **deployed.settings)
    assert (checked.returncode, words in checked.stderr) == (1, True)


def test_redis_restarts_while_a_worker_is_in_a_task(deployed, broker, line, undisturbed, tmp_path):
    gate = Gate(tmp_path, "growth.pool")
    # The watchdog must not be what saves it.
    deployed.worker(**gate.settings, PITCAST_STALL_SECONDS=1000)
    job = deployed.client.submit(line)
    gate.held()
    broker.stop()
    gate.open()
    time.sleep(2)
    broker.start()
    assert finished(deployed, job) == undisturbed


def test_a_worker_in_a_task_holds_no_other_message(deployed, broker, line, tmp_path):
    gate = Gate(tmp_path, "ingest.read")
    deployed.client.submit(line)
    deployed.worker(**gate.settings, PITCAST_LEASE_SECONDS=100)
    gate.held()
    # Of the three inspections. Messages that are published again join at the other end.
    assert len({*broker.client.lrange("ingest", -2, -1)}) == 2
    assert not broker.client.exists("unacked")


def test_a_worker_that_takes_no_messages_says_so_and_is_replaced(deployed, tmp_path):
    (deaf := tmp_path / "deaf").touch()
    supervisor = deployed.supervised(FAULT_DEAF=deaf, PITCAST_STALL_SECONDS=4)
    job = deployed.client.submit(inline_batch())
    until(lambda: "exits so that a new one" in deployed.log.read_text(), "the worker to exit")
    assert_all_say(deployed, job, "takes no messages")
    deaf.unlink()
    deployed.wait(job)
    until(lambda: deployed.readiness()["status"] == "ok", "the worker's report")
    frozen = family(supervisor)[1]
    frozen.suspend()
    deployed.run(inline_batch())
    assert not frozen.is_running() or frozen.status() == psutil.STATUS_ZOMBIE


def test_a_wrong_password_is_named_everywhere_and_logged_nowhere(deployed, broker):
    deployed.supervised()
    deployed.wait_for_workers()
    broker.client.config_set("requirepass", "the-right-secret")
    broker.client.client_kill_filter(_type="normal")
    job = deployed.client.submit(inline_batch())
    assert_all_say(deployed, job, "refuses the user or password")
    wrong = broker.url.replace("//", "//:a-wrong-secret@")
    done = pitcast("worker", **deployed.settings | {"PITCAST_BROKER_URL": wrong})
    assert (done.returncode, "refuses the user or password" in done.stderr) == (1, True)
    assert "wrong-secret" not in done.stderr + deployed.log.read_text()
    broker.client.config_set("requirepass", "")
    deployed.wait(job)


def test_a_redis_that_takes_no_writes_is_named(deployed, broker):
    deployed.supervised()
    deployed.wait_for_workers()
    broker.client.config_set("min-replicas-to-write", 1)
    job = deployed.client.submit(inline_batch())
    assert_all_say(deployed, job, "refuses writes")
    broker.client.config_set("min-replicas-to-write", 0)
    deployed.wait(job)


def test_a_read_only_database_is_an_outage(deployed):
    name = deployed.database_url.rpartition("/")[2]
    query(deployed, f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    others = "FROM pg_stat_activity WHERE datname = current_database() AND pid != pg_backend_pid()"
    query(deployed, f"SELECT pg_terminate_backend(pid) {others}")
    assert deployed.http.post("/api/v1/batches", json=inline_batch()).status_code == 503
    assert "read-only" in deployed.http.get("/readyz").json()["detail"]
