"""Analyses and saves that overlap, or that cross into another process."""

import json
import os
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier, Event

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pitcast
from pitcast.report import folder
from tests.support.batches import defect, run
from tests.support.tallies import inline_batch


def save(out, *tables, before=lambda: None):
    """Every file holds the names of all the tables that were saved with it."""
    summary = {"tables": tables, "answer": None, "inputs": {}, "analyses": {}, "parameters": {}}

    def writer(name):
        if name == f"{tables[-1]}.csv":
            before()
        return lambda file: file.write(" ".join(tables).encode())

    folder.save(summary, writer, out)


def held(out):
    tables = json.loads((out / "summary.json").read_bytes())["tables"]
    files = {path.name: path.read_text() for path in out.iterdir() if path.name != "summary.json"}
    assert files == {f"{name}.csv": " ".join(tables) for name in tables}
    return tables


def test_two_saves_into_one_folder_leave_one_result(tmp_path, monkeypatch):
    replace, ready = os.replace, Barrier(2)

    def slowly(source, target):
        Event().wait(0.005)
        replace(source, target)

    monkeypatch.setattr(os, "replace", slowly)
    both = [["digs", "features"], ["features", "piping"]]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda tables: save(tmp_path, *tables, before=ready.wait), both))
    assert held(tmp_path) in both


@pytest.mark.parametrize("move", range(6))
def test_an_interrupt_just_after_any_move_leaves_the_old_result(tmp_path, monkeypatch, move):
    save(tmp_path, "digs", "features")
    replace, moves = os.replace, iter(range(99))

    def interrupted(source, target):
        replace(source, target)
        if next(moves) == move:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        save(tmp_path, "features", "piping")
    assert held(tmp_path) == ["digs", "features"]


@pytest.mark.parametrize("summary", [None, '{"tables": ["digs", "notes"], "answer": null}'])
def test_a_users_file_with_a_tables_name_is_kept(tmp_path, summary):
    for name in ("digs.csv", "notes.csv"):
        (tmp_path / name).write_text("mine")
    if summary:
        (tmp_path / "summary.json").write_text(summary)
    save(tmp_path, "digs")
    assert (tmp_path / "digs.csv").read_text() == "digs"
    for path in ("notes.csv", "replaced-1/digs.csv"):
        assert (tmp_path / path).read_text() == "mine"


def test_overlapping_analyses_give_the_callers_blas_threads_back():
    first_in, second_in, first_out = Event(), Event(), Event()

    def first():
        pitcast.analyze(inline_batch(), on_progress=lambda _: (first_in.set(), second_in.wait()))
        first_out.set()

    def second():
        first_in.wait()
        pitcast.analyze(inline_batch(), on_progress=lambda _: (second_in.set(), first_out.wait()))

    def threads():
        return {each["filepath"]: each["num_threads"] for each in threadpool_info()}

    with threadpool_limits(3, "blas"), ThreadPoolExecutor(2) as pool:
        before = threads()
        for future in [pool.submit(first), pool.submit(second)]:
            future.result()
        assert 3 in before.values()
        assert threads().items() >= before.items()


def test_a_pickled_result_saves_the_same_files(tmp_path):
    result = run([defect(3, 85)])
    copy = pickle.loads(pickle.dumps(result))

    def saved(each, name):
        paths = each.save(tmp_path / name)
        # Midnight may fall between the two.
        undated = re.compile(rb"Issued on [\d-]+")
        return {
            Path(p).name: undated.sub(b"", p.read_bytes()) for p in paths if p.suffix != ".xlsx"
        }

    assert saved(copy, "copy") == saved(result, "original")


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_a_numpy_date_is_a_date(unit):
    batch = inline_batch()
    batch["inspections"][0]["date"] = np.datetime64("2024-06-01", unit)
    assert pitcast.analyze(batch).summary["parameters"]["inspections"][0]["date"] == "2024-06-01"
