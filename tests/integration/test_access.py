"""Keys, workspaces, and what a service without keys refuses."""

import re
import sqlite3

import pytest

from pitcast import Client
from pitcast.client import ServiceError
from pitcast.service.settings import Settings
from pitcast_gateway.app import create_app
from tests.support.lines import batch, loss
from tests.support.tallies import inline_batch
from tests.support.warm import WarmService, pitcast

OPEN = {
    "/healthz",
    "/readyz",
    "/openapi.json",
    "/docs",
    "/sign-in",
    "/sign-out",
    "/plotly.min.js",
    "/static/<path:filename>",
    "/static/<any('report.css', 'plots.js', 'tables.js'):name>",
    "/docs/<path:name>",
}


def new_key(folder, workspace):
    made = pitcast("keys", "create", "--workspace", workspace, "--data", folder / "data")
    return made.stdout.strip(), re.search(r"Key (\w+)", made.stderr)[1]


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with WarmService(folder := tmp_path_factory.mktemp("locked")) as service:
        service.north, service.south = (new_key(folder, name)[0] for name in ("north", "south"))
        service.serve("--workers", 1)
        with Client(service.url, api_key=service.north) as client:
            service.first = client.wait(
                client.submit(inline_batch(pipeline={"name": "Secret line"}), idempotency_key="k")
            )
            # The other routes need a plan, a dig and a record.
            rows = [
                loss(85, latitude=52.0, longitude=5.0),
                loss(20, at_m=17, latitude=52.0001, longitude=5.0),
            ]
            line = client.lines.create(batch(rows, {"analyses": None}, name="Secret line"))
            client.wait(line["newest_job_id"])
            line = client.lines.record(line, [{"date": "2024-02-01", "row": 3, "depth_pct": 20}])
            service.line, service.job = line, client.wait(line["newest_job_id"])
        yield service


def routes(job, line):
    """Every route and page that the app has, filled in for one job and line."""
    values = {
        "job_id": job.id,
        "batch_id": job.batch_id,
        "name": "features",
        "analysis": "burst",
        "source_row": "3",
        "other_id": job.id,
        "line_id": line["id"],
        "number": "1",
        "section": "digs",
    }
    for rule in create_app(
        Settings(database_url="sqlite://", broker_url="memory://")
    ).url_map.iter_rules():
        if rule.rule not in OPEN:
            for method in rule.methods - {"HEAD", "OPTIONS"}:
                yield (
                    method,
                    re.sub(r"<(?:[^>]*:)?(\w+)>", lambda found: values[found[1]], rule.rule),
                    bool(rule.arguments),
                )


def test_every_route_needs_a_key_and_hides_other_workspaces(locked):
    found = list(routes(locked.job, locked.line))
    assert len(found) > 20
    for method, path, names_a_job in found:
        assert locked.http.request(method, path).status_code == 401, path
        assert locked.http.request(method, path, headers=bearer("wrong")).status_code == 401, path
        if names_a_job or method == "GET":
            other = locked.http.request(method, path, headers=bearer(locked.south), json={})
            assert other.status_code == (404 if names_a_job else 200), path
            assert "Secret line" not in other.text
            assert locked.job.id not in other.text
            assert locked.line["id"] not in other.text
        if method == "GET":
            assert locked.http.get(path, headers=bearer(locked.north)).status_code == 200, path


def test_idempotency_keys_are_each_workspaces_own(locked):
    with Client(locked.url, api_key=new_key(locked.folder, "east")[0]) as client:
        assert (
            client.submit(inline_batch(pipeline={"name": "Secret line"}), idempotency_key="k").id
            != locked.first.id
        )


def test_a_lines_history_names_the_key_and_no_job_is_compared_with_another_workspaces(locked):
    with Client(locked.url, api_key=locked.north) as client:
        [who] = {each["who"] for each in client.lines.history(locked.line)}
    assert who[-13:-1] in pitcast("keys", "list", "--data", locked.folder / "data").stdout
    with Client(locked.url, api_key=new_key(locked.folder, "west")[0]) as client:
        own = client.lines.create(inline_batch(pipeline={"name": "Secret line"}))
        with pytest.raises(ServiceError, match="no such job"):
            client.compare(own["newest_job_id"], locked.job)


def test_keys_are_stored_hashed_and_revoked_at_once(locked):
    key, key_id = new_key(locked.folder, "north")
    assert locked.http.get("/api/v1/jobs", headers=bearer(key)).json()["total"] == 3
    stored = "".join(sqlite3.connect(locked.folder / "data" / "pitcast.db").iterdump())
    assert (
        key
        not in stored
        + locked.log.read_text()
        + pitcast("keys", "list", "--data", locked.folder / "data").stdout
    )
    assert pitcast("keys", "revoke", key_id, "--data", locked.folder / "data").returncode == 0
    assert locked.http.get("/api/v1/jobs", headers=bearer(key)).status_code == 401


def test_signing_in_sets_a_cookie_that_other_sites_cannot_use(locked):
    assert (
        locked.http.get("/jobs", headers={"Accept": "text/html"}).headers["Location"]
        == "/sign-in?next=/jobs"
    )
    answer = locked.http.post("/sign-in?next=//elsewhere.invalid", data={"key": locked.north})
    assert answer.headers["Location"] == "/"
    assert "HttpOnly" in answer.headers["Set-Cookie"]
    assert locked.http.get("/api/v1/jobs").json()["total"] > 0
    assert (
        locked.http.post("/example", headers={"Origin": "https://elsewhere.invalid"}).status_code
        == 403
    )
    locked.http.post("/sign-out")
    assert locked.http.get("/api/v1/jobs").status_code == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.invalid"},
        {"Host": "localhost.elsewhere.invalid"},
        {"Origin": "http://elsewhere.invalid"},
        {"Origin": "null"},
    ],
)
def test_without_keys_a_foreign_host_or_origin_is_refused(service, headers):
    assert [
        service.http.get(path, headers=headers).status_code
        for path in ("/", "/api/v1/jobs", "/healthz")
    ] == [403] * 3


def test_without_keys_the_service_listens_on_loopback_only(tmp_path):
    refused = pitcast("serve", "--host", "0.0.0.0", "--port", 0, "--data", tmp_path)
    assert (refused.returncode, "pitcast keys create" in refused.stderr) == (2, True)
