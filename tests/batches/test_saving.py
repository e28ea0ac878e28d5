"""`Result.save` replaces an earlier result whole or not at all, and touches nothing else."""

import errno
import json
import os
from pathlib import Path

import polars as pl
import pytest

import pitcast
from pitcast.errors import NotReplacedError
from tests.support.batches import defect, run
from tests.support.tallies import HEADER, ROWS, csv_text, inline_batch


@pytest.fixture(scope="module")
def earlier():
    return run([defect(3, 85)])


@pytest.fixture(scope="module")
def later():
    """Without a design factor it has no digs."""
    return run([defect(3, 20), defect(9, 30)], pipeline={"design_factor": None})


@pytest.fixture
def out(tmp_path, earlier):
    earlier.save(tmp_path / "out")
    return tmp_path / "out"


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def file_names(result):
    tables = (f"{name}.csv" for name in result.tables)
    return {"summary.json", "report.html", "results.xlsx", *tables, *result.summary["files"]}


def assert_holds(folder, result, *others):
    assert {path.name for path in folder.iterdir()} == {*file_names(result), *others}
    assert json.loads((folder / "summary.json").read_bytes()) == result.summary
    depths = pl.read_csv(folder / "features.csv")["depth_pct"]
    assert depths.to_list() == result.tables["features"]["depth_pct"].to_list()


def test_it_makes_the_folder_and_returns_what_it_wrote(tmp_path, earlier):
    folder = tmp_path / "new" / "results"
    assert sorted(earlier.save(str(folder))) == sorted(folder.iterdir())
    assert_holds(folder, earlier)


def test_stale_files_go_and_other_files_stay(out, later):
    assert (out / "digs.csv").is_file()
    (out / "notes.txt").write_text("mine")
    # It has a table's name, but the earlier result did not write it.
    (out / "thickness.csv").write_text("mine")
    (out / "photos").mkdir()
    later.save(out)
    assert not (out / "digs.csv").exists()
    assert_holds(out, later, "notes.txt", "thickness.csv", "photos")
    assert (out / "notes.txt").read_text() == (out / "thickness.csv").read_text() == "mine"


def test_another_programs_summary_names_nothing_to_remove(tmp_path, later):
    (tmp_path / "summary.json").write_text("[]")
    (tmp_path / "digs.csv").write_text("mine")
    later.save(tmp_path)
    assert_holds(tmp_path, later, "digs.csv", "replaced-1")
    assert contents(tmp_path / "replaced-1") == {"summary.json": b"[]"}


def test_a_users_file_with_the_name_of_a_new_table_is_moved_aside(tmp_path, earlier):
    (tmp_path / "digs.csv").write_text("mine")
    earlier.save(tmp_path)
    assert_holds(tmp_path, earlier, "replaced-1")
    assert contents(tmp_path / "replaced-1") == {"digs.csv": b"mine"}


def test_changing_a_table_or_the_summary_does_not_change_what_is_saved(tmp_path):
    result = run([defect(3, 85)])
    result.summary["answer"]["verdict"] = "fit"
    result.tables["features"][0, "depth_pct"] = 1
    result.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_bytes())["answer"]["verdict"] == "not_fit"
    assert pl.read_csv(tmp_path / "features.csv")["depth_pct"].to_list() == [85]


def test_a_workbook_open_in_excel_leaves_the_old_files_whole(out, later, monkeypatch):
    """Windows refuses to rename or replace a file that Excel has open."""
    before, held, replace = contents(out), out / "results.xlsx", os.replace

    def as_on_windows(source, target):
        if held in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "It is used by another process", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    for kept in ("new-1", "new-2"):
        with pytest.raises(NotReplacedError, match=r"results\.xlsx.*close it") as caught:
            later.save(out)
        assert caught.value.folder == out / kept
        assert str(out / kept) in str(caught.value)
        before[kept] = False
        assert contents(out) == before
        assert_holds(out / kept, later)


def test_an_interrupt_while_files_are_swapped_leaves_the_old_ones(out, later, monkeypatch):
    before, replace = contents(out), os.replace

    def interrupted(source, target):
        if Path(target) == out / "report.html":
            monkeypatch.undo()
            raise KeyboardInterrupt
        replace(source, target)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        later.save(out)
    assert contents(out) == before


def test_a_failure_while_writing_leaves_the_old_files(out, later, monkeypatch):
    def half_written(_, **__):
        yield b"source_row,"
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(out)
    monkeypatch.setattr("pitcast.result.csv_blocks", half_written)
    with pytest.raises(OSError, match="No space left"):
        later.save(out)
    assert contents(out) == before


def test_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "features.csv").write_text(csv_text([HEADER, *ROWS]))
    before = contents(tmp_path)
    batch = inline_batch() | {"inspections": [{"file": "features.csv", "date": "2020-06-01"}]}
    result = pitcast.analyze(batch, folder=tmp_path)
    with pytest.raises(NotReplacedError, match="it is an input") as caught:
        result.save(tmp_path)
    assert contents(tmp_path) == before | {"new-1": False}
    assert_holds(caught.value.folder, result)


def test_a_folder_with_a_results_name_is_not_removed(tmp_path, later):
    (tmp_path / "report.html").mkdir()
    (tmp_path / "report.html" / "notes.txt").write_text("mine")
    with pytest.raises(NotReplacedError, match="it is a folder"):
        later.save(tmp_path)
    assert (tmp_path / "report.html" / "notes.txt").read_text() == "mine"
