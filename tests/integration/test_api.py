"""The routes, over real HTTP."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from tests.support.tallies import HEADER, PIPELINE, ROWS, csv_text, inline_batch
from tests.support.warm import WarmService

BATCHES = "/api/v1/batches"
TALLY = csv_text([HEADER, *ROWS]).encode()


def assert_problem(response, status, words):
    assert (response.status_code, response.headers["Content-Type"]) == (
        status,
        "application/problem+json",
    )
    assert response.json()["status"] == status
    assert words in response.json()["detail"]


def multipart(file="run.csv", part="run.csv"):
    manifest = {
        "pipeline": PIPELINE,
        "inspections": [{"file": file, "date": "2020-06-01", "depth_tolerance": "10%"}],
    }
    return [("manifest", (None, json.dumps(manifest))), ("files", (part, TALLY))]


def test_inline_rows_and_an_uploaded_file_give_the_same_tables(service):
    answers = [
        service.http.post(BATCHES, json=inline_batch()),
        service.http.post(BATCHES, files=multipart()),
    ]
    for answer in answers:
        assert (answer.status_code, answer.headers["Location"]) == (
            202,
            f"/api/v1/jobs/{answer.json()['id']}",
        )
    inline, uploaded = (
        service.client.table(service.client.wait(answer.json()["id"]), "features")
        for answer in answers
    )
    assert inline.height == 2
    assert inline.equals(uploaded)
    assert "Retry-After" not in service.http.get(answers[0].headers["Location"]).headers


def test_an_idempotency_key_gives_one_job_and_fits_one_request(service):
    key = {"Idempotency-Key": "one"}
    first, second = (
        service.http.post(BATCHES, json=inline_batch(), headers=key).json() for _ in range(2)
    )
    assert first["id"] == second["id"]
    assert_problem(
        service.http.post(BATCHES, json=inline_batch(date="2021-01-01"), headers=key),
        422,
        "different request",
    )


def test_a_batch_runs_again_with_another_pressure_and_is_deleted_whole(service):
    client = service.client
    first = client.wait(client.submit(inline_batch()))
    second = client.wait(client.run_again(first.batch_id, pipeline={"maop": "14 MPa"}))
    assert (
        client.table(second, "features")["erf"] / client.table(first, "features")["erf"]
    ).to_list() == pytest.approx([2, 2], rel=1e-5)
    assert service.http.get(f"{BATCHES}/{first.batch_id}").json()["jobs"] == [first.id, second.id]
    assert_problem(
        service.http.post(f"{BATCHES}/{first.batch_id}/jobs", json={"inspections": []}),
        422,
        "only the tables",
    )
    assert_problem(service.http.post(f"/api/v1/jobs/{first.id}/cancel"), 409, "already succeeded")
    client.delete(first.batch_id)
    for path in (
        f"{BATCHES}/{first.batch_id}",
        f"/api/v1/jobs/{second.id}",
        f"/api/v1/jobs/{first.id}/tables/features.csv",
    ):
        assert_problem(service.http.get(path), 404, "no such")


@pytest.mark.parametrize(
    ("request_", "status", "words"),
    [
        ({"content": "{", "headers": {"Content-Type": "application/json"}}, 400, "not valid JSON"),
        (
            {"content": "[" * 100_000, "headers": {"Content-Type": "application/json"}},
            400,
            "nested more than",
        ),
        (
            {
                "content": '{"a":' * 20 + "1" + "}" * 20,
                "headers": {"Content-Type": "application/json"},
            },
            400,
            "nested more than",
        ),
        ({"content": "a,b", "headers": {"Content-Type": "text/csv"}}, 415, "multipart/form-data"),
        ({"json": inline_batch(options={"horizon": 3})}, 422, "Did you mean 'horizon_years'"),
        ({"json": inline_batch(pipeline={"name": "a\0b"})}, 422, "control characters"),
        ({"files": multipart()[1:]}, 400, "no part named manifest"),
        ({"files": multipart(part="other.csv")}, 422, "no files part is named 'run.csv'"),
        ({"files": [*multipart(), ("files", ("spare.csv", TALLY))]}, 422, "would go unread"),
        *[
            ({"files": multipart(path)}, 422, "not a path on the server or a URL")
            for path in ("/tmp/run.csv", "../run.csv", r"C:\run.csv", "file:run.csv")
        ],
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_requests_get_a_problem_document(service, request_, status, words):
    assert_problem(service.http.post(BATCHES, **request_), status, words)


def test_a_json_manifest_cannot_read_a_file_of_the_server(service, tmp_path):
    (tmp_path / "run.csv").write_bytes(TALLY)
    batch = {"inspections": [{"file": str(tmp_path / "run.csv"), "date": "2020-01-01"}]}
    assert_problem(service.http.post(BATCHES, json=batch), 422, "not a path on the server")


def test_requests_past_the_size_limits(tmp_path):
    with WarmService(tmp_path, PITCAST_MAX_UPLOAD_MB=0.2, PITCAST_MAX_JSON_MB=0.05) as small:
        small.serve("--workers", 1)
        assert_problem(small.http.post(BATCHES, json=inline_batch(ROWS * 150)), 413, "0.05 MB")
        assert_problem(
            small.http.post(BATCHES, files=[("files", ("run.csv", bytes(250_000)))]), 413, "0.2 MB"
        )


def test_pages_sorts_and_filters_agree_with_the_whole_table(service, example):
    whole = service.client.table(example, "features")
    path = f"/api/v1/jobs/{example.id}/tables/features"
    assert pl.read_csv(service.http.get(f"{path}.csv").content)["erf"].equals(whole["erf"])
    for sort, filters, expected in (
        ("-erf", [], whole.sort("erf", descending=True, maintain_order=True)),
        (
            "length_mm",
            ["depth_pct>=40", "surface=external"],
            whole.filter(pl.col("depth_pct") >= 40, surface="external").sort(
                "length_mm", maintain_order=True
            ),
        ),
        (
            None,
            ["dig!=", "reason~GROWS"],
            whole.filter(pl.col("dig").is_not_null(), pl.col("reason").str.contains("grows")),
        ),
        (None, [], whole),
    ):
        page = service.http.get(
            path,
            params={"offset": 3, "limit": 4, "filter": filters} | ({"sort": sort} if sort else {}),
        ).json()
        assert page["total"] == expected.height > 7
        assert [row["source_row"] for row in page["items"]] == expected["source_row"][3:7].to_list()
        assert (
            service.http.get(page["next"]).json()["items"][0]["source_row"]
            == expected["source_row"][7]
        )
    assert_problem(
        service.http.get(path, params={"sort": "depth"}), 422, "Did you mean 'depth_pct'"
    )
    assert_problem(
        service.http.get(path, params={"filter": "erf>1; DROP TABLE jobs"}), 422, "is not a value"
    )
    assert_problem(service.http.get(path, params={"erf": 1}), 422, "erf")
    assert_problem(
        service.http.get(f"/api/v1/jobs/{example.id}/results/piping"), 404, "lacks piping"
    )


def test_the_summary_records_its_version_parameters_and_inputs(service, example):
    import hashlib

    from pitcast import __version__
    from tests.conftest import ROOT

    summary = service.client.results(example)
    assert (summary["version"], summary["parameters"]["options"]["entropy_states"]) == (
        __version__,
        10,
    )
    assert (
        summary["inputs"]["2024.csv"]["sha256"]
        == hashlib.sha256((ROOT / "examples/line/2024.csv").read_bytes()).hexdigest()
    )


def test_a_users_text_stays_text_everywhere(service):
    formula, markup = '=HYPERLINK("x")', "</script><img src=x onerror=alert(1)>"
    batch = inline_batch(
        [[1, "ML", markup, 9.5, 90, 40, 30, "6:00", formula]],
        pipeline={"name": f"{markup}\n{formula}"},
        name=markup,
    )
    job = service.client.wait(service.client.submit(batch))
    api = f"/api/v1/jobs/{job.id}"
    for path in (f"{api}/report.html", f"/jobs/{job.id}", f"/jobs/{job.id}/defects/2"):
        page = service.http.get(path).text
        assert "<img src=x" not in page
        assert "&lt;/script&gt;&lt;img" in page
    assert (
        pl.read_csv(service.http.get(f"{api}/tables/features.csv").content)["comment"][0]
        == f"'{formula}"
    )
    assert service.client.table(job, "features")["comment"][0] == formula
    book = openpyxl.load_workbook(io.BytesIO(service.http.get(f"{api}/results.xlsx").content))
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {formula, markup} <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}
    service.http.post("/api/v1/x%0A%7B%22forged%22:1%7D")
    assert not re.search(r'^\{"forged', service.log.read_text(), re.MULTILINE)


def test_the_workbook_has_real_numbers_in_the_users_units(service, example):
    job = service.client.wait(
        service.client.run_again(example.batch_id, options={"units": "us", "workbook_rows": 100})
    )
    book = openpyxl.load_workbook(
        io.BytesIO(service.http.get(f"/api/v1/jobs/{job.id}/results.xlsx").content)
    )
    assert book.sheetnames == [
        "Summary",
        "Digs",
        "Features",
        "Dig defects",
        "Joints",
        "Run to run",
        "Assumptions",
        "Parameters",
    ]
    titles, first, *_ = book["Digs"].values
    dig, stored = dict(zip(titles, first, strict=True)), service.client.rows(job, "digs")[0]
    assert dig["Start [ft]"] == pytest.approx(stored["start_m"] / 0.3048, abs=0.01)
    assert dig["Due"].date().isoformat() == stored["due"]
    assert (
        book["Features"].freeze_panes,
        book["Features"].auto_filter.ref[-3:],
        book["Features"].max_row,
    ) == ("B2", "101", 101)
    assert "immediate" in {row[1] for row in book["Features"].values}
    assert any("100 most urgent of 2,000 rows" in str(row[1]) for row in book["Summary"].values)


def test_metrics_and_logs(service, example):
    metrics = service.http.get("/metrics").text
    assert float(re.search(r'pitcast_task_seconds_count\{queue="growth"\} (\S+)', metrics)[1]) >= 7
    assert 'pitcast_queue_depth{queue="markov"}' in metrics
    entries = [
        json.loads(line) for line in service.log.read_text().splitlines() if line.startswith("{")
    ]
    assert {"Request", "Task succeeded"} <= {
        entry["message"] for entry in entries if entry.get("job_id") == example.id
    }


def test_each_route_of_the_document_has_an_example(service):
    document = service.http.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    for path, methods in document["paths"].items():
        for operation in (each for name, each in methods.items() if name != "parameters"):
            status, success = next(
                (code, each)
                for code, each in operation["responses"].items()
                if code.startswith("2")
            )
            shown = json.dumps(
                [
                    success,
                    *(schemas[name] for name in re.findall(r"schemas/(\w+)", json.dumps(success))),
                ]
            )
            assert status == "204" or '"example"' in shown, path


@pytest.mark.slow
def test_schemathesis_finds_no_server_error_and_no_undocumented_response(tmp_path):
    with WarmService(tmp_path, PITCAST_MAX_UNFINISHED_JOBS=5) as fuzzed:
        fuzzed.serve("--workers", 1)
        job, spare = (fuzzed.client.wait(fuzzed.client.submit(inline_batch())) for _ in range(2))
        line = fuzzed.client.lines.create(inline_batch(pipeline={"name": "Fuzzed"}))
        # With real ids, the generated requests get past the first lookup.
        (tmp_path / "schemathesis.toml").write_text(
            f'[parameters]\njob_id = "{job.id}"\nbatch_id = "{spare.batch_id}"\nsource_row = 3\n'
            f'line_id = "{line["id"]}"\nother_id = "{spare.id}"\n'
        )
        checks = (
            "not_a_server_error,status_code_conformance,content_type_conformance,"
            "response_headers_conformance,response_schema_conformance"
        )
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{fuzzed.url}/openapi.json",
            "--seed=1",
            "--max-examples=8",
            f"--checks={checks}",
            "--phases=examples,coverage,fuzzing",
            "--suppress-health-check=all",
            "--no-color",
            "--request-timeout=120",
        ]
        for chosen in ("--exclude-method=DELETE", "--include-method=DELETE"):
            done = subprocess.run([*command, chosen], cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout[-6000:]
        assert '"ERROR"' not in fuzzed.log.read_text()
