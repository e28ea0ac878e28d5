"""A long line is worked on in stretches, and nothing is lost or doubled at their edges."""

import io

import numpy as np
import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pitcast import engine
from pitcast.analyses.growth import pooling
from pitcast.catalog import GRAPH
from pitcast.display import Display
from pitcast.engine.blocks import Blocks
from pitcast.manifest.batch import gathered
from pitcast.manifest.parsing import read_manifest
from pitcast.report import thinning
from pitcast.report.line_figures import line_figures
from pitcast.report.run_to_run import side_by_side
from pitcast.result import attempt
from pitcast.simulate import simulate_line
from tests.support.batches import WELDS, defect, inspected
from tests.support.tallies import inline_batch

PAIR = ["earlier_inspection", "earlier_row", "later_row"]


def in_stretches(rows, manifest, folder=".", shard_rows=engine.SHARD_ROWS):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "STRETCH_ROWS", rows)
        result, errors = attempt(gathered(GRAPH.form, manifest, folder), shard_rows=shard_rows)
    assert errors == []
    return result


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Its first run went the other way."""
    folder = tmp_path_factory.mktemp("long")
    path = simulate_line(defects=4500, reverse_first=True).write(folder)
    return read_manifest(path) | {"options": {"workbook_rows": 150}}, folder


@pytest.fixture(scope="module")
def whole(line):
    return in_stretches(10_000, *line)


@pytest.fixture(scope="module")
def cut(line):
    return in_stretches(1500, *line)


def test_every_reading_and_match_is_there_once(whole, cut):
    readings = ["inspection", "source_row", "depth_pct", "aligned_m"]
    assert_frame_equal(
        *(e.tables["histories"][readings] for e in (whole, cut)), check_row_order=False
    )
    ours, theirs = (each.tables["matches"].select(PAIR).rows() for each in (cut, whole))
    assert len(set(ours)) == len(ours)
    assert len(set(ours) ^ set(theirs)) < 0.005 * len(theirs)
    histories, steps = cut.tables["histories"], cut.summary["analyses"]["growth"]["steps"]
    assert sum(step["matches"] for step in steps) == len(ours)
    for step in steps:
        earlier = histories.filter(inspection=step["earlier"], fate="matched")["source_row"]
        assert set(earlier) == {row for name, row, _ in ours if name == step["earlier"]}
        assert len(earlier) == step["earlier_matched"]


def test_the_estimates_are_those_of_the_whole_line_within_their_noise(whole, cut):
    ours, theirs = (each.tables["features"] for each in (cut, whole))
    spread_pct = theirs["depth_p90_pct"] - theirs["depth_p10_pct"]
    apart = (ours["depth_estimate_pct"] - theirs["depth_estimate_pct"]).abs() / spread_pct
    assert apart.mean() < 0.05
    ours, theirs = (e.summary["analyses"]["growth"]["backtest"]["all"] for e in (cut, whole))
    assert ours["pitcast"] == pytest.approx(theirs["pitcast"], rel=0.02, abs=0.3)


def test_fast_growth_in_one_part_of_a_stretch_is_not_averaged_away():
    rng, at = np.random.default_rng(0), np.arange(6000)
    is_hot = (at >= 1800) & (at < 2700)
    first_pct, clock = rng.uniform(14, 45, len(at)), rng.integers(1, 13, len(at))
    pct_per_year = np.where(is_hot, rng.gamma(6, 0.3, len(at)), rng.gamma(1, 0.1, len(at)))
    welds = [[at_m, *WELDS[0][1:]] for at_m in np.cumsum(rng.uniform(10, 13, 640))]

    def run(years):
        read_pct = (first_pct + pct_per_year * years + rng.normal(0, 6, len(at))).clip(5, 95)
        rows = zip(1 + at * 1.2, read_pct.round(), clock, strict=True)
        return [*welds, *(defect(at_m, pct, clock=f"{hour}:00") for at_m, pct, hour in rows)]

    manifest = inspected({"2018-01-01": run(0), "2024-01-01": run(6)})
    whole, cut = (
        in_stretches(size, manifest).tables["features"].sort("distance_m").filter(is_hot)
        for size in (10_000, 3000)
    )
    ours, theirs = (each["growth_mm_per_year"].mean() for each in (cut, whole))
    assert ours == pytest.approx(theirs, rel=0.1)
    planned = (100 * cut["growth_planning_mm_per_year"] / cut["wall_mm"]).mean()
    assert planned > pct_per_year[is_hot].mean()


@pytest.mark.parametrize(("shift_m", "hours"), [(0.25, 0), (0, 3)])
def test_a_few_earlier_defects_are_found_again_among_very_many(shift_m, hours):
    rng = np.random.default_rng(1)
    welds_m = np.cumsum(rng.uniform(10, 13, 3000))
    welds = [[at_m, *WELDS[0][1:]] for at_m in welds_m]
    at_m, clock = welds_m[50::100] + rng.uniform(2, 8, 30), rng.integers(1, 10, 30)
    many = zip(rng.uniform(20, welds_m[-1], 45_000), rng.integers(1, 13, 45_000), strict=True)

    def listed(depth_pct, places):
        return [defect(place_m, depth_pct, clock=f"{hour}:00") for place_m, hour in places]

    manifest = inspected(
        {
            "2018-01-01": welds + listed(25, zip(at_m + shift_m, clock + hours, strict=True)),
            "2024-01-01": welds + listed(58, zip(at_m, clock, strict=True)) + listed(12, many),
        }
    )
    found = in_stretches(3000, manifest | {"options": {"analyses": ["growth"]}})
    deep = found.tables["features"].filter(depth_pct=58)
    assert deep["previous_depth_pct"].to_list() == [25] * 30


def test_the_shard_size_still_changes_nothing(line, cut):
    other = in_stretches(1500, *line, shard_rows=700)
    assert other.summary == cut.summary
    for name, table in cut.tables.items():
        assert_frame_equal(other.tables[name], table, check_exact=True)


@pytest.mark.parametrize("reference", ["start", "centre"])
def test_no_cluster_is_cut(reference):
    """A chain through three stretches, and a box that reaches back over many rows."""
    chain = [defect(1 + n * 0.06, 20 + n % 30) for n in range(700)]
    apart = [defect(50 + n * 0.1, 15, 10, clock=f"{1 + 3 * (n % 2)}:00") for n in range(900)]
    pairs = [defect(200 + n // 2 + n % 2 * 0.05, 30) for n in range(301)]
    rows = [*WELDS, *chain, *apart, defect(55, 12, 60_000, clock="1:00"), *pairs]
    manifest = inline_batch(rows, {"commissioned": None}, box_reference=reference)
    whole, cut = (in_stretches(size, manifest) for size in (10_000, 250))
    assert whole.tables["clusters"]["members"].max() >= 700
    for name in ("clusters", "features", "digs"):
        assert_frame_equal(cut.tables[name], whole.tables[name])


def test_what_the_latest_run_lost_is_named_once_wherever_it_lies():
    rows = [defect(1 + n * 0.5, 20) for n in range(60)]
    deep = [defect(at_m, 85, clock="12:00") for at_m in (0.3, 10.7, 10.8, 20.75, 33)]
    manifest = inspected({"2015-01-01": [*rows, *deep], "2020-01-01": rows})
    whole, cut = (in_stretches(size, manifest).summary for size in (1000, 20))
    assert [each["count"] for each in cut["analyses"]["growth"]["unaccounted"]] == [5]
    assert cut["analyses"]["growth"]["unaccounted"] == whole["analyses"]["growth"]["unaccounted"]
    assert cut["warnings"] == whole["warnings"]


def test_a_cut_workbook_has_the_most_urgent_features_and_the_deepest_histories(cut, tmp_path):
    cut.save(tmp_path)
    book = openpyxl.load_workbook(io.BytesIO((tmp_path / "results.xlsx").read_bytes()))
    by = ["due", -pl.col("erf"), -pl.col("depth_pct")]
    urgent = cut.tables["features"].sort(by, nulls_last=True, maintain_order=True).head(150)
    assert [row[0] for row in book["Features"].values][1:] == sorted(urgent["source_row"])
    names = ["2012", "2018", "2024"]
    rows, _, _ = side_by_side(cut.tables["histories"], cut.tables["matches"], names, 150)
    headers, *cells = book["Run to run"].values
    for at, name in enumerate(names):
        column = headers.index(f"{name} row")
        assert [row[column] for row in cells] == rows[f"{at}_source_row"].to_list()


@pytest.mark.parametrize("surveyed", [10_000, 700])
def test_a_plotted_defect_names_its_own_row(line, monkeypatch, surveyed):
    monkeypatch.setattr(pooling, "_SURVEYED", surveyed)
    manifest, folder = line
    result = in_stretches(1500, manifest | {"options": {"analyses": ["growth"]}}, folder)
    figures = line_figures(result._found, Display("metric"))
    features = result.tables["features"].rows_by_key("source_row", named=True, unique=True)
    unity, fastest = figures["unity"]["data"][0], figures["growth"]["data"][-1]
    assert unity["meta"] == fastest["meta"] == "defects"
    for trace, axis, column in (
        (unity, "x", "previous_depth_pct"),
        (unity, "y", "depth_pct"),
        (fastest, "y", "growth_mm_per_year"),
    ):
        own = [features[row][column] for row in trace["customdata"]]
        assert trace[axis] == pytest.approx(own, rel=0.01)


def test_a_long_lines_plots_keep_every_severe_defect_however_it_is_cut(cut, monkeypatch):
    monkeypatch.setattr(thinning, "_MOST_WHOLE", 1000)
    monkeypatch.setattr(thinning, "_STEPS_ALONG", 5)
    table = cut.tables["features"].select(thinning.COLUMNS)
    parts = list(table.iter_slices(700))
    layout = [(at, rows.height) for at, rows in enumerate(parts)]
    in_parts = Blocks(layout, lambda at, names, rows: parts[at][rows].select(names or pl.all()))
    kept = thinning.drawable(in_parts)[0]
    assert_frame_equal(kept, thinning.drawable(Blocks.of(table))[0])
    severe = pl.col("response").is_in(["immediate", "scheduled"])
    assert kept.filter(severe).height == table.filter(severe).height > 0
    assert kept.height < table.height / 2
