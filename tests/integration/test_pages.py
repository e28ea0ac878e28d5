"""What only the service shows of a batch: its page, and one defect's page and calculation."""

import math

import pytest

from tests.support.batches import EDGE_CASES, SKIPPED_WITHOUT, defect, edge_case, with_dent
from tests.support.tallies import inline_batch


def status(service, path):
    return service.http.get(path).status_code


@pytest.mark.parametrize("depths", EDGE_CASES, ids=str)
def test_edge_cases_have_their_pages(service, depths):
    job = service.run(edge_case(depths))
    assert status(service, f"/jobs/{job.id}") == 200
    assert status(service, f"/jobs/{job.id}/defects/4") == (200 if depths[-1] else 404)


@pytest.mark.parametrize(("lacking", "skipped"), SKIPPED_WITHOUT.items(), ids=list(SKIPPED_WITHOUT))
def test_a_job_names_its_skipped_analyses_and_a_defect_has_a_page_without_them(
    service, lacking, skipped
):
    job = service.run(inline_batch(pipeline={lacking: None}))
    assert {
        name
        for name, each in job.analyses.items()
        if each["status"] == "skipped" and f"pipeline.{lacking}" in each["reason"]
    } == skipped
    assert status(service, f"/jobs/{job.id}/defects/3") == 200


@pytest.mark.parametrize("clock", ["12:00", "6:00"])
def test_a_job_whose_only_dig_is_a_dent_has_a_page(service, clock):
    assert status(service, f"/jobs/{service.run(with_dent(clock)).id}") == 200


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
def test_each_step_of_the_calculation_can_be_checked_by_hand(service, method, units):
    options = {"burst_method": method, "units": units, "analyses": ["burst"]}
    job = service.run(inline_batch([defect(1, 40, 120), defect(9, 40, 900)], options=options))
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
