"""Pitcast among an operator's poolers, proxies, certificates and settings."""

import contextlib
import ssl
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from pitcast import Client
from pitcast.client import JobFailedError, ServiceError
from pitcast.service.addresses import broker_url
from pitcast.service.broker import UNTRUSTED, Publisher
from tests.conftest import ROOT, started
from tests.support import network
from tests.support.disturbing import finished
from tests.support.servers import Postgres, Redis, free_port
from tests.support.services import kill
from tests.support.tallies import batch_with, inline_batch
from tests.support.warm import WarmDeployment, WarmService, pitcast

KEY = "a-key-for-this-test-alone-0123456789"


@pytest.fixture
def stack():
    with contextlib.ExitStack() as found:
        yield found


def test_celerys_own_variables_are_another_programs(tmp_path, broker):
    names = ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND")
    before = broker.client.info()["total_connections_received"]
    with WarmService(tmp_path, **{f"CELERY_{name}": broker.url for name in names}) as service:
        service.serve("--workers", 1)
        service.run(inline_batch())
    assert broker.client.info()["total_connections_received"] == before


def test_the_brokers_certificate_is_verified(tmp_path, stack):
    def trouble(host, ca_file=""):
        return Publisher(broker_url(f"rediss://{host}:{port}/0", str(ca_file))).trouble()

    pem, key = started(lambda: network.certificate(tmp_path, names="DNS:localhost"))
    port = free_port()
    tls = f"--tls-port {port} --tls-cert-file {pem} --tls-key-file {key} --tls-auth-clients no"
    stack.callback(started(lambda: Redis(*tls.split())).stop)
    assert [trouble("localhost"), trouble("127.0.0.1", pem)] == [UNTRUSTED] * 2
    assert trouble("localhost", pem) is None
    assert Publisher(broker_url(f"rediss://127.0.0.1:{port}?ssl_cert_reqs=none")).trouble() is None


def test_a_pooler_and_a_sql_ascii_database(tmp_path, postgres, broker, line, undisturbed, stack):
    port = started(lambda: stack.enter_context(network.pgbouncer(postgres)))
    direct = postgres.new_database("SQL_ASCII")
    pooled = direct.replace(f":{postgres.port}/", f":{port}/")
    with WarmDeployment(tmp_path, postgres, broker) as service:
        service.settings["PITCAST_DATABASE_URL"] = pooled
        assert pitcast("migrate", **service.settings).returncode == 0
        service.gateway()
        service.worker()
        assert finished(service, service.client.submit(line)) == undisturbed
        batch = inline_batch()
        batch["pipeline"] = batch["pipeline"] | {"name": "Север"}
        assert service.run(batch).name == "Север"
    assert '"ERROR"' not in service.log.read_text()


@pytest.mark.parametrize("encoding", ["UTF8", "LATIN1"])
def test_text_that_a_database_cannot_hold(tmp_path, postgres, broker, encoding):
    with WarmDeployment(tmp_path, postgres, broker, encoding=encoding) as service:
        service.gateway()
        service.worker()
        with pytest.raises(JobFailedError, match=r"row 3, column 'depth.*is not a number") as error:
            service.run(batch_with("depth", "ж\0x"))
        assert error.value.job.error["cause"] == "input"
        service.run(batch_with("comment", "a\0b 🙂"))


def test_readiness_answers_while_the_database_is_frozen(tmp_path, broker, stack):
    own = started(Postgres)
    stack.callback(own.remove)
    service = stack.enter_context(WarmDeployment(tmp_path, own, broker))
    service.gateway()
    own.freeze()
    stack.callback(own.thaw)
    # The limit only tells an answer from none.
    with ThreadPoolExecutor(24) as pool:
        answers = pool.map(lambda _: service.http.get("/readyz", timeout=24), range(24))
        assert {answer.status_code for answer in answers} == {503}
    own.thaw()
    assert service.readiness()["database"] == "ok"


def test_a_waiting_client_outlasts_a_restart(tmp_path, postgres, broker):
    seen = []
    with WarmDeployment(tmp_path, postgres, broker) as service, ThreadPoolExecutor() as pool:
        gateway = service.gateway()
        job = service.client.submit(inline_batch())
        kill(gateway)
        waiting = pool.submit(service.client.wait, job, on_progress=seen.append, timeout_seconds=99)
        service.worker()
        time.sleep(10)
        service.gateway()
        assert waiting.result().status == "succeeded"
    assert "does not answer" in seen[0].warnings[-1]


@pytest.mark.parametrize("is_embedded", [False, True])
def test_nginx_with_tls_and_a_prefix(tmp_path, postgres, broker, stack, monkeypatch, is_embedded):
    settings = {"PITCAST_TRUSTED_PROXIES": "127.0.0.1", "PITCAST_API_KEY": KEY}
    service = stack.enter_context(WarmDeployment(tmp_path, postgres, broker, **settings))
    data = ["--data", tmp_path / "data"] * is_embedded
    assert not pitcast("keys", "create", "--from-environment", *data, **service.settings).returncode
    _ = service.serve("--workers", 1) if is_embedded else (service.gateway(), service.worker())
    port = free_port()
    started(lambda: stack.enter_context(network.site(tmp_path, service, port)))
    origin = f"https://127.0.0.1:{port}"
    with pytest.raises(ServiceError, match="SSL_CERT_FILE"):
        next(Client(f"{origin}/pitcast", api_key=KEY).jobs())
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "localhost.pem"))
    client = stack.enter_context(Client(f"{origin}/pitcast", api_key=KEY))
    # More than nginx takes by default.
    job = client.wait(client.submit(batch_with("comment", "x " * 600_000)))
    trust = ssl.create_default_context(cafile=tmp_path / "localhost.pem")
    browser = stack.enter_context(httpx.Client(base_url=origin, verify=trust, trust_env=False))
    sign_in = browser.get("/pitcast/jobs", headers={"Accept": "text/html"}).headers["Location"]
    signed = browser.post(sign_in, data={"key": KEY}, headers={"Origin": origin})
    assert (signed.status_code, signed.headers["Location"]) == (303, "/pitcast/jobs")
    assert {"Secure", "Path=/pitcast"} <= set(signed.headers["Set-Cookie"].split("; "))
    foreign = browser.post(sign_in, data={"key": KEY}, headers={"Origin": "https://127.0.0.1:1"})
    assert foreign.status_code == 403
    links = browser.get(f"/pitcast/api/v1/jobs/{job.id}").json()["links"]
    rows = browser.get(f"{links['self']}/tables/features?limit=1").json()
    assert {browser.get(link).status_code for link in (*links.values(), rows["next"])} == {200}
    assert browser.get("/pitcast/openapi.json").json()["servers"] == [{"url": "/pitcast"}]


def test_the_compose_files_proxy_keeps_its_address(tmp_path, postgres, broker, stack):
    service = stack.enter_context(WarmDeployment(tmp_path, postgres, broker))
    port, text = free_port(), (ROOT / "infra" / "nginx" / "compose.conf").read_text()
    # An address needs no name server.
    text = text.replace("gateway:8000", f"127.0.0.1:{service.port}")
    text = text.replace("listen 8080", f"listen 127.0.0.1:{port}")
    started(lambda: stack.enter_context(network.nginx(tmp_path, text, port)))
    client = stack.enter_context(Client(f"http://127.0.0.1:{port}", api_key=""))
    gateway = service.gateway()
    job = client.submit(batch_with("comment", "x " * 600_000))
    kill(gateway)
    service.gateway()
    assert client.job(job).status == "queued"
