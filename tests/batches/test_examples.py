"""The examples run, and the tables of the line agree with each other."""

import math

import polars as pl
import pytest

import pitcast
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def line():
    return pitcast.analyze(ROOT / "examples" / "line" / "line.toml")


def test_the_plan_leaves_nothing_to_reach_a_limit_before_the_next_inspection(line):
    plan = line.summary["analyses"]["integrity"]
    undug = line.tables["features"].filter(pl.col("dig").is_null())
    assert undug["depth_80_years"].min() >= plan["reinspection"]["years"] - 1e-3
    assert line.tables["digs"]["due"].is_sorted()
    assert plan["failure_probability"]["with_digs"] < plan["failure_probability"]["without_digs"]


def test_the_line_is_the_sum_of_its_kilometres_and_of_its_defects(line):
    whole, parts = (
        line.tables[name].filter(years=30)["entropy"].sum()
        for name in ("entropy_line", "entropy_km")
    )
    assert whole == pytest.approx(parts)
    assert line.tables["failure_line"]["leak_probability"][0] == pytest.approx(
        1 - math.prod(1 - line.tables["features"]["leak_probability_now"]), rel=1e-4
    )


@pytest.mark.parametrize("kind", ["thickness", "piping"])
def test_the_other_examples_run(kind):
    result = pitcast.analyze(ROOT / "examples" / kind / f"{kind}.toml")
    assert result.summary["status"] == "succeeded"
    assert result.tables[kind].height >= 5
