"""The gateway behind a proxy, and what Windows and Excel make of its files."""

import codecs
import mimetypes

import openpyxl
import pytest
from sqlalchemy.exc import OperationalError

import pitcast
from pitcast.service.settings import Settings
from pitcast.service.store import keys
from pitcast_gateway.api import results
from pitcast_gateway.app import create_app
from tests.support.tallies import batch_with

KEY = "a-key-for-this-test-alone-0123456789"


def gateway(folder, **settings):
    app = create_app(Settings(f"sqlite:///{folder / 'p.db'}", "memory://", **settings))
    (database := app.extensions["pitcast"].database).migrate()
    with database.writing() as session:
        keys.add(session, KEY, "north", "test")
    return app.test_client()


@pytest.mark.parametrize(
    ("trusted", "headers", "status"),
    [
        ("10.0.0.0/8", {}, 303),
        ("10.0.0.0/8", {"Sec-Fetch-Site": "same-site"}, 403),
        ("10.0.0.0/8", {"X-Forwarded-Port": "8443"}, 303),
        ("10.0.0.0/8", {"X-Forwarded-Port": "9443"}, 403),
        ("10.0.0.0/8", {"Origin": "https://other.test:8443"}, 403),
        ("10.9.9.9", {"X-Forwarded-Host": "line.test:8443"}, 403),
    ],
)
def test_a_host_without_its_port_is_believed_from_a_trusted_proxy(
    tmp_path, trusted, headers, status
):
    answer = gateway(tmp_path, trusted_proxies=trusted).post(
        "/sign-in",
        data={"key": KEY},
        headers={"Host": "line.test", "Origin": "https://line.test:8443"} | headers,
        environ_base={"REMOTE_ADDR": "10.1.2.3"},
    )
    assert answer.status_code == status


def test_a_download_that_loses_the_database_asks_to_be_tried_again(tmp_path, monkeypatch):
    class Away:
        def parquet_blocks(self):
            raise OperationalError(None, None, OSError("the connection was closed"))
            yield b""

    monkeypatch.setattr(results, "stored_table", lambda *_: Away())
    answer = gateway(tmp_path).get(
        f"/api/v1/jobs/{'0' * 32}/tables/digs.parquet", headers={"Authorization": f"Bearer {KEY}"}
    )
    assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2")


def test_scripts_are_scripts_whatever_the_registry_says(tmp_path, monkeypatch):
    client = gateway(tmp_path)
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    for path in (
        "static/new.js",
        "static/plots.js",
        "docs/swagger-ui-bundle.js",
        "static/pages.css",
    ):
        with client.get(f"/{path}") as answer:
            assert answer.mimetype == ("text/css" if path.endswith("css") else "text/javascript")


def test_a_csv_has_a_mark_for_excel_only_if_that_is_asked_for(service, tmp_path):
    batch = batch_with("comment", "Ø у шва")
    job, result = service.run(batch), pitcast.analyze(batch)
    for save in (result.save, lambda folder, **how: service.client.fetch(job, folder, **how)):
        save(tmp_path)
        plain = (tmp_path / "features.csv").read_bytes()
        assert (plain.startswith(b"source_row"), "Ø у шва".encode() in plain) == (True, True)
        save(tmp_path, excel_csv=True)
        assert (tmp_path / "features.csv").read_bytes() == codecs.BOM_UTF8 + plain
    assert "features.csv?excel=true" in service.http.get(f"/jobs/{job.id}").text


@pytest.mark.parametrize("text", ["🙂" * 20_000, "x" * 32_000 + "🙂" * 700], ids=["all", "some"])
def test_no_cell_is_longer_than_excel_allows(tmp_path, text):
    pitcast.analyze(batch_with("comment", text)).save(tmp_path)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    cells = (str(cell) for sheet in book for row in sheet.values for cell in row)
    assert 30_000 < max(len(cell.encode("utf-16-le")) // 2 for cell in cells) <= 32_767
