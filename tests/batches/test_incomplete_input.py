"""Lines with little, odd or bad input: what runs, what is skipped, and what is said."""

import polars as pl
import pytest

import pitcast
from tests.support.batches import (
    EDGE_CASES,
    SKIPPED_WITHOUT,
    defect,
    edge_case,
    refusal,
    run,
    two_different_lines,
)
from tests.support.tallies import inline_batch


@pytest.mark.parametrize("depths", EDGE_CASES, ids=str)
def test_edge_cases_give_whole_results_without_nan(depths):
    result = pitcast.analyze(edge_case(depths))
    assert result.summary["status"] == "succeeded"
    assert result.tables["features"].height == len(depths[-1])
    for name, table in result.tables.items():
        assert all(column.is_finite().all() for column in table.select(pl.selectors.float())), name


@pytest.mark.parametrize(("lacking", "skipped"), SKIPPED_WITHOUT.items(), ids=list(SKIPPED_WITHOUT))
def test_an_analysis_that_lacks_a_key_is_skipped_by_name_and_the_others_run(lacking, skipped):
    summary = run(pipeline={lacking: None}).summary
    assert summary["status"] == "succeeded"
    reasons = summary["skipped"]
    assert {name for name, why in reasons.items() if f"pipeline.{lacking}" in why} == skipped
    assert set(reasons) == skipped | {"field", "thickness", "piping"}


def test_only_the_chosen_analyses_run_with_those_they_stand_on():
    summary = run(options={"analyses": ["entropy"]}).summary
    assert set(summary["analyses"]) == {"ingest", "growth", "entropy"}
    assert summary["answer"]["verdict"] == "undetermined"


def test_defaults_are_said_aloud():
    result = run(pipeline={"service": None, "location_class": None}, depth_tolerance=None)
    for said in (
        "±10% of the wall is assumed",
        "gas and the liquid rules",
        "class 1",
        "half-life rule",
        "weak default",
    ):
        assert said in " ".join(result.summary["warnings"])


def test_a_bad_value_fails_the_batch_unless_its_row_may_be_set_aside():
    rows = [defect(1, 20), defect(2, 140)]
    error = refusal(inline_batch(rows))
    assert "row 3, column 'depth [%]': '140'" in str(error)
    assert error.result is None
    result = run(rows, skip_bad_rows=True)
    assert result.tables["set_aside"]["source_row"].to_list() == [3]
    assert result.summary["answer"]["verdict"] == "undetermined"


def test_two_different_lines_fail_growth_and_keep_the_rest(tmp_path):
    error = refusal(two_different_lines(tmp_path), tmp_path)
    summary = error.result.summary
    assert (summary["status"], list(summary["failed"])) == ("failed", ["growth"])
    assert "not the same line" in str(error)
    assert error.result.tables["features"]["response"].count() == 2000
    assert any("0.4 mm/yr" in warning for warning in summary["warnings"])
