"""A batch gives the same tables, summary and errors in process and through the service."""

import pandas as pd
import polars as pl
import pytest
from openpyxl import load_workbook
from polars.testing import assert_frame_equal

import pitcast
from pitcast.catalog import GRAPH
from pitcast.client import JobFailedError
from pitcast.inputs import InputFile
from pitcast.manifest.batch import gathered
from pitcast.manifest.parsing import read_manifest
from pitcast.result import attempt
from pitcast.simulate import simulate_line
from pitcast.tally import ReadOptions, pieces
from tests.conftest import ROOT
from tests.support import lines
from tests.support.batches import defect, refusal, small_line, two_different_lines
from tests.support.tallies import changed, csv_text, inline_batch
from tests.support.warm import WarmService

EXAMPLES = ROOT / "examples"


def assert_equal(result, service, job):
    assert result.summary == service.client.results(job)
    assert list(result.tables) == result.summary["tables"]
    for name, table in result.tables.items():
        assert_frame_equal(table, service.client.table(job, name), check_exact=True)


def failed(service, manifest, folder):
    with pytest.raises(JobFailedError) as caught:
        service.run(manifest, folder)
    return caught.value.job


@pytest.mark.parametrize("shard_rows", [None, 333])
def test_the_example_line_in_shards_of_any_size(service, example, shard_rows):
    manifest = EXAMPLES / "line" / "line.toml"
    if shard_rows:
        result, errors = attempt(gathered(GRAPH.form, manifest, "."), shard_rows=shard_rows)
        assert errors == []
    else:
        result = pitcast.analyze(manifest)
    assert_equal(result, service, example)


def test_the_workbook_that_is_put_together_from_shards(tmp_path):
    manifest = read_manifest(small_line(tmp_path)) | {"options": {"workbook_rows": 100}}
    pitcast.analyze(manifest, folder=tmp_path).save(tmp_path / "whole")
    with WarmService(tmp_path, PITCAST_SHARD_ROWS=60) as service:
        service.serve("--workers", 1)
        service.client.fetch(service.run(manifest, tmp_path), tmp_path / "cut")
    whole, cut = (
        {
            sheet.title: list(sheet.values)
            for sheet in load_workbook(tmp_path / name / "results.xlsx")
        }
        for name in ("whole", "cut")
    )
    assert len(cut["Features"]) == 101
    assert cut == whole


def test_a_file_that_is_read_in_pieces_from_the_database(service, tmp_path):
    """Its comments make it large."""
    tally = simulate_line(defects=9000, inspections=1).runs[0].tally
    tally.with_columns(comment=pl.lit("as seen " * 110)).write_csv(tmp_path / "run.csv")
    assert len(pieces.cut(InputFile.from_path(tmp_path / "run.csv"), ReadOptions())) == 2
    manifest = tally_file() | {"options": {"analyses": ["burst"]}}
    result = pitcast.analyze(manifest, folder=tmp_path)
    assert result.tables["features"].height == 9000
    assert_equal(result, service, service.run(manifest, tmp_path))


@pytest.mark.parametrize("kind", ["thickness", "piping"])
def test_the_other_examples(service, kind):
    manifest = EXAMPLES / kind / f"{kind}.toml"
    assert_equal(pitcast.analyze(manifest), service, service.run(manifest))


def test_the_real_line_of_three_runs(service, us_24in, data):
    assert_equal(pitcast.analyze(data / "us-24in" / "line.toml"), service, us_24in)


def test_the_real_line_of_four_runs(service, data):
    manifest = data / "four-runs" / "line.toml"
    assert_equal(pitcast.analyze(manifest), service, service.run(manifest))


@pytest.mark.parametrize(
    ("batch", "skipped"),
    [
        (inline_batch(pipeline={"commissioned": None, "design_factor": None}), "growth"),
        (inline_batch(options={"analyses": ["entropy"]}), "markov"),
    ],
    ids=["lacking keys", "not asked for"],
)
def test_a_batch_with_skipped_analyses(service, batch, skipped):
    result = pitcast.analyze(batch)
    assert {skipped, "integrity"} <= set(result.summary["skipped"])
    assert_equal(result, service, service.run(batch))


def test_a_batch_with_sections_a_dent_and_a_crack_that_is_gone(service):
    town = {"Name": "Town", "From [m]": 20, "To [m]": 40, "Class": 3, "Grade": "X52"}
    manifest = lines.batch(
        [lines.loss(45, 900, at_m=29), lines.dent(7, "12:00")],
        earlier=[lines.loss(40, 900, at_m=29), {"event": "Crack", "at_m": 17}],
        sections=[{"rows": [town]}, {"start": "0 m", "end": "10 m", "maop": "6 MPa"}],
    )
    result = pitcast.analyze(manifest)
    assert (result.tables["digs"].height, len(result.summary["answer"]["doubts"])) == (2, 1)
    assert_equal(result, service, service.run(manifest))


def test_a_batch_whose_growth_fails(service, tmp_path):
    manifest = two_different_lines(tmp_path)
    error, job = refusal(manifest, tmp_path), failed(service, manifest, tmp_path)
    assert job.status == "failed"
    assert job.error == {"analysis": "growth", "cause": "input", "detail": str(error)}
    assert job.warnings == error.result.summary["warnings"]
    assert_equal(error.result, service, job)


def test_data_frames_as_rows(service, tmp_path):
    manifest = read_manifest(small_line(tmp_path))
    for run, read in zip(
        manifest["inspections"], (pd.read_csv, pl.scan_csv, pl.read_csv), strict=True
    ):
        run["rows"] = read(tmp_path / run.pop("file"))
    assert_equal(pitcast.analyze(manifest), service, service.run(manifest))


def tally_file():
    return inline_batch() | {"inspections": [{"file": "run.csv", "date": "2020-06-01"}]}


def tally_rows(rows):
    return inline_batch() | {"inspections": [{"rows": rows, "date": "2020-06-01"}]}


READING = {"point": "A", "date": "2020-01-01", "reading [mm]": "thin"}


@pytest.mark.parametrize(
    ("batch", "content", "words"),
    [
        (tally_file(), csv_text(changed("depth", None, ["deep", 35])), "run.csv, row 3"),
        (tally_file(), csv_text(changed("depth", "Diepte")), "no column for depth"),
        (tally_file(), "", "run.csv"),
        (inline_batch([defect(1, 20), defect(2, 140)]), "", "row 3, column 'depth [%]': '140'"),
        (
            tally_rows(pl.DataFrame({"distance [m]": [1], "depth [%]": [140], "length [mm]": [9]})),
            "",
            "row 2, column 'depth [%]'",
        ),
        ({"thickness": {"rows": [READING]}}, "", "'thin'"),
    ],
    ids=["a cell", "a header", "an empty file", "inline rows", "a frame", "a reading"],
)
def test_bad_data_gets_the_same_message(service, tmp_path, batch, content, words):
    (tmp_path / "run.csv").write_text(content)
    error, job = refusal(batch, tmp_path), failed(service, batch, tmp_path)
    assert words in str(error)
    assert job.status == "failed"
    assert job.error == {"analysis": "ingest", "cause": "input", "detail": str(error)}


def test_a_bad_manifest_gets_the_same_message(service):
    """It is posted as it is, since the client would refuse it with the library's own check."""
    batch = inline_batch(pipeline={"moap": "7 MPa"}, date="never")
    answer = service.http.post("/api/v1/batches", json=batch)
    assert (answer.status_code, answer.json()["detail"]) == (422, str(refusal(batch)))
    assert "Did you mean 'maop'" in answer.json()["detail"]
