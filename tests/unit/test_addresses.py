"""URLs are checked at the start, and their secrets are never repeated."""

import json
import logging

import httpx
import pytest

from pitcast import Client
from pitcast.client import ServiceError
from pitcast.errors import InputError
from pitcast.service import logs
from pitcast.service.settings import Settings
from pitcast.service.store.database import Database


@pytest.mark.parametrize(
    "password", ["hush/hush", "123/hush", "hush?a=hush", "1#hush", "hush;hush"]
)
def test_a_password_that_breaks_the_brokers_url_is_not_repeated(password):
    with pytest.raises(InputError, match="write / as %2F") as error:
        Settings(broker_url=f"redis://:{password}@localhost:6379/0").require("broker_url")
    assert "hush" not in str(error.value)


@pytest.mark.parametrize("password", ["hush@hush", "hush@hush/hush"])
def test_nor_is_the_databases(password):
    with pytest.raises(InputError, match="@ as %40") as error:
        Database(f"postgresql://user:{password}@localhost/pitcast")
    assert "hush" not in str(error.value)


def test_escaped_passwords_pass_and_sentinels_are_refused():
    url = "redis://user:a%2Fb@localhost:6379/0"
    assert Settings(broker_url=url).checked_broker_url() == url
    assert Database("postgresql://user@server:a%40b@localhost/db").engine.url.password == "a@b"
    with pytest.raises(InputError, match="sentinel:// is not supported"):
        Settings(broker_url="sentinel://localhost:26379").require("broker_url")


def test_no_log_holds_a_password(tmp_path, monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    settings = Settings(broker_url="redis://:hush%2Fhush@localhost/0")
    handler = logs.configure(settings, str(tmp_path / "log"))
    logging.getLogger("kombu").error("%s %s amqp://u:other@host", settings, "hush/hush")
    logs.close(handler)
    said = json.loads((tmp_path / "log").read_text())["message"]
    assert said.endswith("*** amqp://***@host")
    assert "hush" not in said


def client_of(answers, monkeypatch, **options):
    """A client whose server gives these answers, and the list of its pauses."""
    client, pauses, queue = Client("http://127.0.0.1:1", api_key="", **options), [], iter(answers)
    transport = httpx.MockTransport(lambda _: next(queue))
    client._http = httpx.Client(base_url=client.url, transport=transport)
    monkeypatch.setattr("time.sleep", pauses.append)
    return client, pauses


def test_the_client_waits_as_long_as_it_is_asked_to(monkeypatch):
    busy = httpx.Response(429, headers={"Retry-After": "10"})
    client, pauses = client_of([busy, httpx.Response(200, json={})], monkeypatch)
    assert (client.results("a"), pauses) == ({}, [10])


@pytest.mark.parametrize(("options", "outlasts"), [({}, True), ({"retries": 1}, False)])
def test_an_outage_is_waited_out_unless_retries_are_lowered(monkeypatch, options, outlasts):
    answers = [httpx.Response(status, json={}) for status in (200, *[502] * 30, 200)]
    client, pauses = client_of(answers, monkeypatch, **options)
    client.results("a")
    try:
        client.results("a")
    except ServiceError:
        pauses.append("gave up")
    assert len(pauses) == (30 if outlasts else 2)


def test_no_spelling_of_tls_goes_unverified(caplog):
    assert "ssl_cert_reqs=required" in Settings(broker_url="REDISS://h/0").checked_broker_url()
    assert not caplog.records
    with pytest.raises(InputError):
        Settings(broker_url="rediss://h/0#x").checked_broker_url()


def test_a_wait_ends_at_its_time_limit_in_an_outage(monkeypatch):
    client, _ = client_of(iter(lambda: httpx.Response(502), None), monkeypatch)
    with pytest.raises(TimeoutError, match="still out of reach"):
        client.wait("a", timeout_seconds=0.05)
