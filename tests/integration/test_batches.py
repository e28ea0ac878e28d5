"""Whole batches of every kind, with their edge cases."""

import math

import numpy as np
import polars as pl
import pytest

from pitcast.client import JobFailedError
from pitcast.manifest.parsing import read_manifest
from pitcast.simulate import simulate_line
from tests.conftest import ROOT
from tests.support.tallies import ROWS, inline_batch


@pytest.fixture
def run(service):
    def finished(batch, folder="."):
        try:
            return service.client.wait(service.client.submit(batch, folder=folder))
        except JobFailedError as error:
            return error.job

    return finished


def defect(distance_m, depth_pct, length_mm=30, comment="", clock="6:00"):
    return [distance_m, "Metal Loss", 10, 10, depth_pct, length_mm, 30, clock, comment]


@pytest.mark.parametrize(
    "depths",
    [
        [[]],
        [[], [], []],
        [[30]],
        [[0], [0], [0]],
        [[100], [100], [100]],
        [[60, 50], [40, 30], [20, 10]],
        [[30, 30], []],
        [[], [30, 30]],
    ],
    ids=str,
)
def test_edge_cases_give_whole_results_without_nan(service, run, depths):
    batch = inline_batch()
    batch["inspections"] = [
        inline_batch(
            [ROWS[0], ROWS[2], *(defect(2 + n, depth) for n, depth in enumerate(each))],
            date=f"{2005 + 5 * index}-01-01",
        )["inspections"][0]
        for index, each in enumerate(depths)
    ]
    job = run(batch)
    assert job.status == "succeeded", job.error
    assert service.client.table(job, "features").height == len(depths[-1])
    for name in service.client.results(job)["tables"]:
        floats = service.client.table(job, name).select(pl.selectors.float())
        assert all(column.is_finite().all() for column in floats), name
    assert service.http.get(f"/jobs/{job.id}").status_code == 200
    assert service.http.get(f"/jobs/{job.id}/defects/4").status_code == (200 if depths[-1] else 404)


@pytest.mark.parametrize(
    ("lacking", "skipped"),
    [
        ("commissioned", {"growth", "markov"}),
        ("design_factor", {"integrity"}),
        ("maop", {"entropy", "integrity"}),
        ("grade", {"burst", "entropy", "integrity"}),
        ("outside_diameter", {"burst", "entropy", "integrity"}),
    ],
)
def test_an_analysis_that_lacks_a_key_is_skipped_by_name_and_the_others_run(
    service, run, lacking, skipped
):
    job = run(inline_batch(pipeline={lacking: None}))
    assert job.status == "succeeded"
    assert {
        name
        for name, each in job.analyses.items()
        if f"pipeline.{lacking}" in (each["reason"] or "")
    } == skipped
    assert {
        name for name, each in job.analyses.items() if each["status"] == "skipped"
    } == skipped | {"thickness", "piping"}
    assert service.http.get(f"/jobs/{job.id}/defects/3").status_code == 200


def test_only_the_chosen_analyses_run_with_those_they_stand_on(run):
    job = run(inline_batch(options={"analyses": ["entropy"]}))
    assert {name for name, each in job.analyses.items() if each["status"] == "succeeded"} == {
        "ingest",
        "growth",
        "entropy",
        "report",
    }


def test_defaults_are_said_aloud(run):
    warnings = " ".join(
        run(
            inline_batch(pipeline={"service": None, "location_class": None}, depth_tolerance=None)
        ).warnings
    )
    for said in (
        "±10% of the wall is assumed",
        "gas and the liquid rules",
        "class 1",
        "half-life rule",
        "weak default",
    ):
        assert said in warnings


def test_a_bad_value_fails_the_job_unless_its_row_may_be_set_aside(service, run):
    rows = [defect(1, 20), defect(2, 140)]
    failed = run(inline_batch(rows))
    assert (failed.status, failed.error["cause"]) == ("failed", "input")
    assert "row 3, column 'depth [%]': '140'" in failed.error["detail"]
    job = run(inline_batch(rows, skip_bad_rows=True))
    assert service.client.table(job, "set_aside")["source_row"].to_list() == [3]
    assert service.client.results(job)["answer"]["verdict"] == "undetermined"


def test_two_different_lines_fail_growth_and_keep_the_rest(service, run, tmp_path):
    manifest = read_manifest(simulate_line(inspections=2, seed=1).write(tmp_path / "one"))
    simulate_line(inspections=2, seed=2).write(tmp_path / "other")
    manifest["inspections"][0]["file"] = "../other/2018.csv"
    job = run(manifest, tmp_path / "one")
    assert (job.status, job.error["analysis"]) == ("failed", "growth")
    assert "not the same line" in job.error["detail"]
    assert service.client.table(job, "features")["response"].count() == 2000
    assert any("0.4 mm a year" in warning for warning in job.warnings)


def two_runs(earlier, later, **pipeline):
    batch = inline_batch(pipeline=pipeline)
    batch["inspections"] = [
        inline_batch([ROWS[0], ROWS[2], *rows], date=day)["inspections"][0]
        for rows, day in ((earlier, "2016-01-01"), (later, "2024-01-01"))
    ]
    return batch


@pytest.mark.parametrize(
    ("before", "after", "rate"),
    [("", "mill anomaly", 0.75), ("EXT recoat", "EXT recoat", 0.75), ("EXT", "EXT recoat", 0)],
)
def test_what_should_stand_still_but_grew_is_planned_at_its_measured_rate(
    service, run, before, after, rate
):
    """60% of a 10 mm wall in 8 years is 0.75 mm a year."""
    job = run(two_runs([defect(3, 15, comment=before)], [defect(3, 75, comment=after)]))
    found = service.client.table(job, "features").row(0, named=True)
    assert found["growth_planning_mm_per_year"] == pytest.approx(rate)
    assert found["response"] == ("scheduled" if rate else "monitored")


@pytest.mark.parametrize(
    ("later", "is_named"), [([], True), ([defect(3, 45)], True), ([defect(3, 75)], False)]
)
def test_a_deep_reading_does_not_vanish_without_a_word(run, later, is_named):
    job = run(two_runs([defect(3, 88)], later))
    assert (
        any("Check that they were repaired (1 row: 4)" in said for said in job.warnings) == is_named
    )


@pytest.mark.parametrize(("clock", "response"), [("12:00", "immediate"), ("6:00", "scheduled")])
def test_a_dent_with_metal_loss_gets_a_dig(service, run, clock, response):
    job = run(inline_batch([*ROWS, [40, "Dent with metal loss", 20, 9.5, "", 200, 200, clock, ""]]))
    assert service.client.table(job, "digs").select(
        "start_m", "response", "governing_row"
    ).rows() == [(40, response, 6)]
    assert service.http.get(f"/jobs/{job.id}").status_code == 200


def test_intact_pipe_must_hold_the_pressure_too(service, run):
    """Barlow: 2 × 413.7 MPa × 9.5 mm / 610 mm × 0.72 is 9.28 MPa."""
    job = run(inline_batch([ROWS[0], ROWS[2]], pipeline={"maop": "15 MPa"}))
    plan = service.client.results(job)["analyses"]["integrity"]
    assert (plan["fit_for_pressure"], plan["safe_pressure_mpa"]) == (
        False,
        pytest.approx(9.28, abs=0.02),
    )


def test_one_thin_reading_is_not_averaged_away(service, run):
    rows = [{"point": "A", "date": "2020-01-01", "reading [mm]": mm} for mm in (5, 9, 9)]
    job = run({"thickness": {"rows": rows, "required_wall": "6 mm"}})
    assert service.client.results(job)["answer"]["verdict"] == "not_fit"


def test_responses_respect_repairs_and_never_talk_a_deep_reading_down(service, run):
    rows = [
        defect(1, 81),
        defect(20, 85, comment="under sleeve"),
        defect(40, 82, comment="EXT recoat"),
        defect(60, 72, comment="EXT recoat"),
        defect(80, 72, comment="INT recoat"),
    ]
    job = run(inline_batch(rows))
    features = service.client.table(job, "features")
    assert features["response"].to_list() == [
        "immediate",
        "repaired",
        "immediate",
        "monitored",
        "scheduled",
    ]
    assert (features["growth_mm_per_year"] > 0).to_list() == [True, False, False, False, True]
    assert features["dig"].to_list() == [2, None, 1, None, 3]
    with_tolerance = service.client.wait(
        service.client.run_again(job.batch_id, options={"add_tolerance": True})
    )
    assert service.client.table(with_tolerance, "features")["response"][3] == "immediate"


def test_interacting_defects_are_dug_as_a_cluster_and_keep_their_own_columns(service, run):
    """By hand: 700 mm by 50% gives z = 80.3, M = 5.87, and 2·482.6/61 · 0.5/(1 − 0.5/5.87) MPa."""
    rows = [ROWS[0], *(defect(2 + 0.1 * n, 50, 100) for n in range(7))]
    alone, together = (
        run(inline_batch(rows, options={"interaction": rule, "planning_years": 1}))
        for rule in ("none", "3t x 3t")
    )
    single, clustered = (service.client.table(job, "features") for job in (alone, together))
    assert single["erf"].equals(clustered["erf"])
    assert (single["dig"].count(), clustered["dig"].to_list()) == (0, [1] * 7)
    assert clustered["cluster_burst_mpa"][0] == pytest.approx(8.649, abs=0.002)
    dig = service.client.table(together, "digs").row(0, named=True)
    assert (dig["start_m"], dig["end_m"], dig["offset_m"], dig["clock_deg"]) == (2, 2.7, 2, 180)
    assert service.client.results(together, "integrity")["safe_pressure_mpa"] == pytest.approx(
        0.72 * 8.649, abs=0.002
    )


def test_the_plan_leaves_nothing_to_reach_a_limit_before_the_next_inspection(service, example):
    plan, features = (
        service.client.results(example, "integrity"),
        service.client.table(example, "features"),
    )
    assert (
        features.filter(pl.col("dig").is_null())["depth_80_years"].min()
        >= plan["reinspection"]["years"] - 1e-3
    )
    assert service.client.table(example, "digs")["due"].is_sorted()
    assert plan["failure_probability"]["with_digs"] < plan["failure_probability"]["without_digs"]


def test_the_line_is_the_sum_of_its_kilometres_and_of_its_defects(service, example):
    features = service.client.table(example, "features")
    last = pl.col("years") == 30
    entropy = [
        service.client.table(example, f"entropy_{part}").filter(last)["entropy"].sum()
        for part in ("line", "km")
    ]
    assert entropy[0] == pytest.approx(entropy[1])
    line = service.client.table(example, "failure_line").row(0, named=True)
    assert line["leak_probability"] == pytest.approx(
        1 - math.prod(1 - features["leak_probability_now"]), rel=1e-4
    )


def test_a_single_defects_curves_agree_with_its_stored_row(service, example):
    row = service.client.rows(example, "features", sort="-depth_pct", offset=30, limit=1)[0]
    found = service.client.defect(example, row["source_row"])
    entropy = found["entropy"]["entropy"]
    peak_years = found["entropy"]["years"][entropy.index(max(entropy))]
    assert peak_years == pytest.approx(row["entropy_peak_years"], abs=0.3)
    assert found["failure"]["burst_probability"][-1] == pytest.approx(
        row["burst_probability_at_horizon"], rel=1e-3
    )
    assert found["readings"][-1]["source_row"] == row["source_row"]


@pytest.mark.parametrize("units", ["metric", "us"])
@pytest.mark.parametrize("method", ["modified_b31g", "b31g", "dnv", "pcorrc", "shell92"])
def test_each_step_of_the_calculation_can_be_checked_by_hand(service, run, method, units):
    job = run(
        inline_batch(
            [defect(1, 40, 120), defect(9, 40, 900)],
            options={"burst_method": method, "units": units},
        )
    )
    for row in (2, 3):
        steps = service.client.defect(job, row)["calculation"]
        assert steps[-1]["formula"] == "ERF = MAOP/Ps"
        for step in steps:
            python = step["numbers"].translate(
                str.maketrans({"·": "*", "−": "-", "²": "**2", "√": "sqrt"})
            )
            assert eval(python, {"sqrt": math.sqrt, "exp": math.exp}) == pytest.approx(
                float(step["result"].split()[0]), rel=1e-3
            )


def test_a_thickness_batch_gives_galakhars_experiment_and_api_570(service, run):
    """Computed for the paper's noise-free readings: T_0 = 1987.00 and V_d = 0.2644 mm a year."""
    readings = [
        ("1993-06-02", 1993.4164, 0.5),
        ("1998-07-18", 1998.5425, 0.5),
        ("2003-07-06", 2003.5096, 1.785),
    ]
    readings += [
        ("2008-06-08", 2008.4344, 0.5),
        ("2013-08-25", 2013.6466, 1.785),
        ("2018-07-19", 2018.5452, 1.785),
    ]
    rows = [
        {
            "point": "A",
            "date": day,
            "remaining [mm]": 11.9 - 0.15 * (year - 1987),
            "gauge error [mm]": error,
        }
        for day, year, error in readings
    ]
    rows.append(
        {"point": "B", "date": "2013-02-01", "remaining [mm]": 9.4, "gauge error [mm]": 0.5}
    )
    job = run(
        {
            "pipeline": {"commissioned": "1963-02-01", "coating_warranty_years": 7},
            "thickness": {"rows": rows, "nominal_wall": "11.9 mm", "required_wall": "6 mm"},
        }
    )
    a, b = service.client.table(job, "thickness").to_dicts()
    assert (a["initiation_year"], a["growth_bound_mm_per_year"]) == pytest.approx(
        (1987, 0.2644), abs=2e-3
    )
    assert (a["long_term_mm_per_year"], a["remaining_life_years"]) == pytest.approx(
        (0.15, (7.16822 - 6) / 0.15), abs=1e-3
    )
    assert a["next_inspection"].isoformat() == "2022-06-10"
    assert b["long_term_mm_per_year"] == pytest.approx(2.5 / 50)


def test_a_thickness_batch_with_the_least_input_says_what_it_lacks(service, run):
    job = run(
        {
            "thickness": {
                "rows": [
                    {"point": "A", "date": f"{year}-01-01", "remaining [mm]": mm}
                    for year, mm in ((2010, 9), (2020, 8))
                ]
            }
        }
    )
    assert service.client.table(job, "thickness").select(
        "long_term_mm_per_year", "growth_bound_mm_per_year"
    ).row(0) == (0.1, None)
    for key in ("gauge_error", "nominal_wall", "required_wall", "commissioned"):
        assert key in " ".join(job.warnings)


def test_piping_with_the_users_own_training_features_bins_and_thresholds(service, run):
    past = [
        {
            "id": n,
            "Chloride": n,
            "medium": "brine" if n > 14 else "gas",
            "residual life": 3 if n > 9 else 12,
        }
        for n in range(20)
    ]
    rows = [
        {"id": "fresh", "Chloride": 1, "medium": "Gas"},
        {"id": "salty", "Chloride": 45, "medium": "brine"},
    ]
    job = run(
        {
            "piping": {
                "rows": rows,
                "training_rows": past,
                "features": ["Chloride", "medium"],
                "bins": {"Chloride": [5, 10, 15]},
                "thresholds_years": [7],
            }
        }
    )
    fresh, salty = service.client.table(job, "piping").to_dicts()
    assert (fresh["verdict"], fresh["warning"], fresh["cross_validated_auc"]) == ("has", None, 1)
    assert (salty["verdict"], salty["warning"]) == (
        "lacks",
        "Chloride is outside the training range",
    )


def test_thresholds_that_contradict_each_other_get_the_cautious_reading(service, run):
    """A classifier trained on noise is bound to contradict itself now and then."""
    rng, names = np.random.default_rng(0), list("abcdefgh")
    past, rows = (
        pl.DataFrame(rng.random((count, 8)), names).with_row_index("id") for count in (12, 2000)
    )
    past = past.with_columns(pl.Series("residual life", [3, 6, 9] * 4))
    job = run(
        {
            "piping": {
                "rows": rows.to_dicts(),
                "training_rows": past.to_dicts(),
                "features": names,
                "thresholds_years": [5, 8],
            }
        }
    )
    contradictory = service.client.table(job, "piping").filter("contradicts")
    assert contradictory.height
    assert any("contradict" in warning for warning in job.warnings)
    for pipeline in contradictory.partition_by("id"):
        first = pipeline["verdict"].to_list().index("lacks")
        assert "has" in pipeline["verdict"][first:]
        assert set(pipeline["cautious_verdict"][first:]) == {"lacks"}


@pytest.mark.parametrize("kind", ["thickness", "piping"])
def test_the_examples_run(service, run, kind):
    job = run(ROOT / "examples" / kind / f"{kind}.toml")
    assert job.status == "succeeded"
    assert service.client.table(job, kind).height >= 5
