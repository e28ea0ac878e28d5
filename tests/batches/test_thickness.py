"""Batches of thickness readings."""

import pytest

import pitcast


def test_one_thin_reading_is_not_averaged_away():
    rows = [{"point": "A", "date": "2020-01-01", "reading [mm]": mm} for mm in (5, 9, 9)]
    result = pitcast.analyze({"thickness": {"rows": rows, "required_wall": "6 mm"}})
    assert result.summary["answer"]["verdict"] == "not_fit"


def test_a_thickness_batch_gives_galakhars_experiment_and_api_570():
    """Computed for the paper's noise-free readings: T_0 = 1987.00 and V_d = 0.2644 mm a year."""
    readings = [
        ("1993-06-02", 1993.4164, 0.5),
        ("1998-07-18", 1998.5425, 0.5),
        ("2003-07-06", 2003.5096, 1.785),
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
    result = pitcast.analyze(
        {
            "pipeline": {"commissioned": "1963-02-01", "coating_warranty_years": 7},
            "thickness": {"rows": rows, "nominal_wall": "11.9 mm", "required_wall": "6 mm"},
        }
    )
    a, b = result.tables["thickness"].to_dicts()
    assert (a["initiation_year"], a["growth_bound_mm_per_year"]) == pytest.approx(
        (1987, 0.2644), abs=2e-3
    )
    assert (a["long_term_mm_per_year"], a["remaining_life_years"]) == pytest.approx(
        (0.15, (7.16822 - 6) / 0.15), abs=1e-3
    )
    assert a["next_inspection"].isoformat() == "2022-06-10"
    assert b["long_term_mm_per_year"] == pytest.approx(2.5 / 50)


def test_a_thickness_batch_with_the_least_input_says_what_it_lacks():
    rows = [
        {"point": "A", "date": f"{year}-01-01", "remaining [mm]": mm}
        for year, mm in ((2010, 9), (2020, 8))
    ]
    result = pitcast.analyze({"thickness": {"rows": rows}})
    rates = result.tables["thickness"].select("long_term_mm_per_year", "growth_bound_mm_per_year")
    assert rates.row(0) == (0.1, None)
    for key in ("gauge_error", "nominal_wall", "required_wall", "commissioned"):
        assert key in " ".join(result.summary["warnings"])
