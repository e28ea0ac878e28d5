"""`pitcast.analyze` in a script or a notebook."""

import copy
import datetime
import tomllib

import pandas as pd
import polars as pl
import pytest

import pitcast
from tests.support.batches import SMALL_LINE_DEFECTS, defect, refusal, run, small_line
from tests.support.tallies import inline_batch


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return small_line(tmp_path_factory.mktemp("line"))


@pytest.fixture(scope="module")
def from_file(manifest):
    return pitcast.analyze(str(manifest))


def assert_same_tables(one, other):
    assert list(one.tables) == list(other.tables)
    for name, table in one.tables.items():
        assert table.equals(other.tables[name]), name


def test_a_manifests_paths_start_at_its_own_folder(from_file):
    assert isinstance(from_file, pitcast.Result)
    assert list(from_file.summary["inputs"]) == ["2012.csv", "2018.csv", "2024.csv"]
    assert isinstance(from_file.tables["features"], pl.DataFrame)
    assert from_file.tables["features"].height == SMALL_LINE_DEFECTS


def test_a_mappings_paths_start_at_the_folder_given(manifest, from_file, tmp_path):
    mapping = tomllib.loads(manifest.read_text())
    assert isinstance(mapping["inspections"][0]["date"], datetime.date)
    before = copy.deepcopy(mapping)
    result = pitcast.analyze(mapping, folder=manifest.parent)
    assert result.summary == from_file.summary
    assert_same_tables(result, from_file)
    assert mapping == before
    assert "inspections.0.file: there is no file" in str(refusal(mapping, tmp_path))


def test_without_a_folder_they_start_at_the_working_folder(manifest, from_file, monkeypatch):
    monkeypatch.chdir(manifest.parent)
    mapping = tomllib.loads(manifest.read_text()) | {"options": {"analyses": ["burst"]}}
    assert pitcast.analyze(mapping).summary["inputs"] == from_file.summary["inputs"]


@pytest.mark.parametrize("read", [pl.read_csv, pd.read_csv], ids=["polars", "pandas"])
def test_frames_give_the_tables_of_their_files(manifest, from_file, read):
    mapping = tomllib.loads(manifest.read_text())
    for each in mapping["inspections"]:
        each["rows"] = read(manifest.parent / each.pop("file"))
    result = pitcast.analyze(mapping)
    assert_same_tables(result, from_file)
    assert result.summary["answer"] == from_file.summary["answer"]


def test_a_manifest_that_is_not_there_is_bad_input(tmp_path):
    assert "missing.toml" in str(refusal(tmp_path / "missing.toml"))


def test_a_result_shows_its_verdict_and_its_digs():
    result = run([defect(3.25, 85), defect(50, 12)])
    assert result.summary["answer"]["verdict"] == "not_fit"
    for shown in (repr(result), result._repr_html_()):
        assert "the line is not fit for 7.00 MPa" in shown
        assert "immediate" in shown
        assert "deeper than 80% of the wall: row 2, 85% deep" in shown
        assert "row 3" not in shown


def test_a_result_without_digs_shows_no_dig_list():
    result = run([defect(50, 12)])
    for shown in (repr(result), result._repr_html_()):
        assert "the line is fit for 7.00 MPa" in shown
        assert "From weld" not in shown


def test_the_users_text_is_shown_as_text():
    markup = "<img src=x>"
    row = [1, "ML", f"{markup}\x1b[2J", 9.5, 90, 40, 30, "6:00", ""]
    result = run([row], pipeline={"name": f"line {markup}"}, name=f"run {markup}")
    html = result._repr_html_()
    assert markup not in html
    assert "<script" not in html
    for before in ("line ", "run ", ">"):
        assert f"{before}&lt;img src=x&gt;" in html
    assert f"run {markup}" in repr(result)
    assert "\x1b" not in repr(result)


def test_progress_rises_to_1_and_ends_as_the_summary_does():
    seen = []
    result = pitcast.analyze(inline_batch(depth_tolerance=None), on_progress=seen.append)
    shares = [each.progress for each in seen]
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[len(shares) // 2] < shares[-1] == 1
    assert seen[0].analyses["ingest"]["status"] == "running"
    assert seen[-1].analyses["integrity"] == {"status": "succeeded", "progress": 1, "reason": None}
    assert seen[-1].analyses["piping"]["reason"] == result.summary["skipped"]["piping"]
    assert seen[-1].warnings == result.summary["warnings"] != []


def test_an_interrupt_ends_the_run_and_leaves_the_next_one_whole():
    def interrupt(now):
        if now.analyses["ingest"]["status"] == "succeeded":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pitcast.analyze(inline_batch(), on_progress=interrupt)
    assert run().summary["status"] == "succeeded"
