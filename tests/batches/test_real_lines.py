"""Real inspections. Expected values are the vendor's, or counted in the files."""

import polars as pl
import pytest

import pitcast
from pitcast.manifest.parsing import read_manifest
from pitcast.units import MPA_PER_PSI
from tests.support.workbooks import xlsx


@pytest.fixture(scope="module")
def line(data):
    return pitcast.analyze(data / "us-24in" / "line.toml")


@pytest.fixture(scope="module")
def sheet(data):
    return pl.read_excel(
        data / "us-24in" / "ILIDataV2.xlsx", sheet_name="2022", infer_schema_length=None
    )


@pytest.fixture(scope="module")
def features(line, sheet):
    """Pitcast's rows of 2022, each beside the vendor's own."""
    vendor = sheet.with_row_index("source_row", offset=2).filter(
        pl.col("Event Description") == "Metal Loss"
    )
    return vendor.cast({"source_row": pl.Int64}).join(line.tables["features"], on="source_row")


def test_every_corrosion_row_agrees_with_the_vendor(features):
    assert features.filter(pl.col("kind") == "corrosion").height == 2624
    error = (
        features["burst_modified_b31g_mpa"] / MPA_PER_PSI / features["Mod B31G Pburst [PSI]"] - 1
    )
    assert error.count() == 2624
    assert error.abs().max() < 0.008
    assert (features["dimension_class"] == features["Dimension Classification"]).mean() >= 0.99


def test_every_corrosion_row_has_a_growth_bound_and_an_entropy_result(features):
    assert (features["growth_bound_mm_per_year"] > 0).sum() == 2624
    assert (features["entropy_peak_years"] >= 0).sum() == 2624


def test_defects_above_erf_1_are_dug_unless_wrapped(line, features):
    severe = features.filter(pl.col("ERF") > 1)
    assert severe.filter(pl.col("response") == "repaired")["source_row"].to_list() == [
        3194,
        3199,
        3203,
    ]
    dug = severe.join(line.tables["digs"], on="dig")
    assert dug.height == 14
    assert dug["distance_m"].is_between(dug["start_m"], dug["end_m"]).all()


def test_nearly_all_welds_are_paired_in_each_step(line):
    counts = line.tables["welds"].group_by("earlier_inspection").len()
    assert counts.height == 2
    assert counts["len"].min() >= 1595


def test_the_backtest_beats_pit_to_pit_and_no_growth(line):
    table = line.tables["backtest"]
    observed = table["observed_depth_pct"]
    ours, plain = (
        (table[name] - observed).abs().mean() for name in ("forecast_p50_pct", "pit_to_pit_pct")
    )
    assert table.height >= 500
    assert ours < 0.85 * min(plain, (table["earlier_depth_pct"] - observed).abs().mean())
    assert (
        0.72
        <= observed.is_between(table["forecast_p10_pct"], table["forecast_p90_pct"]).mean()
        <= 0.9
    )
    reported = line.summary["analyses"]["growth"]["backtest"]["all"]["pitcast"]
    assert reported["mean_absolute_error_pct"] == pytest.approx(ours, abs=1e-3)


def test_the_last_runs_depths_do_not_reach_the_forecast(line, sheet, data, tmp_path):
    depth = next(
        name for name in sheet.columns if name.startswith("Metal Loss Depth") and "%" in name
    )
    sheet = sheet.with_columns((pl.col(depth) * 7) % 60 + 5).drop(
        pl.selectors.matches(r"Metal Loss Depth\s*\[in\]")
    )
    xlsx(tmp_path / "changed.xlsx", [sheet.columns, *sheet.rows()])
    manifest = read_manifest(data / "us-24in" / "line.toml")
    manifest["inspections"][-1] |= {"file": str(tmp_path / "changed.xlsx"), "sheet": None}
    changed = pitcast.analyze(manifest, folder=data / "us-24in")
    before, after = line.tables["backtest"], changed.tables["backtest"]
    assert not before["observed_depth_pct"].equals(after["observed_depth_pct"])
    assert before.drop("observed_depth_pct").equals(after.drop("observed_depth_pct"))


def test_every_defect_is_accounted_for(line):
    histories = line.tables["histories"]
    assert histories.group_by("inspection").len().sort("inspection")["len"].to_list() == [
        623,
        1747,
        2624,
    ]
    matched = line.tables["matches"].filter(pl.col("later_inspection") == "2022")
    in_2015 = histories.filter(pl.col("inspection") == "2015")
    assert set(in_2015.filter(pl.col("fate") == "matched")["source_row"]) == set(
        matched["earlier_row"]
    )
    assert set(in_2015["latest_row"].drop_nulls()) <= set(matched["later_row"])


def test_the_result_says_when_tool_bias_exceeds_growth(line, data):
    biased = pitcast.analyze(data / "four-runs" / "line.toml")
    warnings = biased.summary["warnings"]
    assert any("bias between the tools exceeds the growth" in warning for warning in warnings)
    assert not line.summary["analyses"]["growth"]["bias_exceeds_growth"]
    assert biased.tables["features"]["growth_planning_mm_per_year"].median() > 0
    table = biased.tables["backtest"]
    ours, still = (
        (table[name] - table["observed_depth_pct"]).abs().mean()
        for name in ("forecast_p50_pct", "earlier_depth_pct")
    )
    assert ours <= 1.1 * still
    deep = table.filter(pl.col("earlier_depth_pct") >= 30)
    shallow_pct = (deep["observed_depth_pct"] - deep["forecast_p50_pct"]).mean()
    [trust] = (each for each in biased.summary["answer"]["findings"] if each["topic"] == "Trust")
    assert f"30% or more came out {shallow_pct:.1f}% of the wall too shallow" in trust["text"]


def test_few_failures_are_expected_where_the_next_run_found_nothing_near_one(data):
    manifest = read_manifest(data / "four-runs" / "line.toml")
    del manifest["inspections"][-1]
    manifest["options"] = {"analyses": ["integrity"]}
    risk = pitcast.analyze(manifest, folder=data / "four-runs").tables["failure_line"]
    assert risk.filter(years=2)["expected_new_failures"].item() <= 0.5


def test_a_line_in_service_has_not_failed_already(line):
    assert line.tables["failure_line"]["failure_probability"][0] == 0


def test_no_hole_is_dated_before_the_run_that_found_wall(features):
    assert features["through_hole_earliest_year"].min() > 2022.14
    assert features["through_hole_year"].count() == 2624


def test_no_cluster_recounts_a_box_as_weaker_than_the_vendor_found_it(line, features):
    weakest_mpa = features.filter(source_row=3233)["Mod B31G Pburst [PSI]"].item() * MPA_PER_PSI
    plan = line.summary["analyses"]["integrity"]
    assert plan["safe_pressure_mpa"] == pytest.approx(0.72 * weakest_mpa, rel=0.008)
    assert (plan["immediate_digs"], plan["first_digs"][0]["governing_row"]) == (1, 3233)


def test_the_deepest_recoated_defect_is_named(line):
    [exempt] = (each for each in line.summary["answer"]["findings"] if each["topic"] == "Exempt")
    assert "row 3846 (79%, recoated)" in exempt["text"]


def test_a_lower_band_of_stress_is_explained_and_its_late_digs_stand_apart(data):
    manifest = read_manifest(data / "us-24in" / "line.toml")
    manifest["pipeline"]["maop"] = "800 psi"
    result = pitcast.analyze(manifest, folder=data / "us-24in")
    again = result.summary["analyses"]["integrity"]["reinspection"]["date"]
    digs, later = (result.tables[name]["due"].cast(str) for name in ("digs", "later_digs"))
    assert digs.max() <= again < later.min()
    assert "Stress band" in [each["topic"] for each in result.summary["answer"]["findings"]]
