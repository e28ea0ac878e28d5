"""The vendor's results, tolerances and elevations: read where they can be, and never in the way."""

import pytest

from tests.support.tallies import HEADER, ROWS, read

PLAIN = 23


def with_columns(folder, headers, *cells, **options):
    return read(folder, [[*HEADER, *headers], [*ROWS[1], *cells]], **options)


def added(tally):
    row = tally.rows.row(0, named=True)
    return {name: value for name, value in list(row.items())[PLAIN:] if value}


@pytest.mark.parametrize(
    ("header", "cell", "name", "value"),
    [
        ("Effective Area Pburst [bar]", 97, "vendor_burst_effective_area_mpa", 9.7),
        ("Burst pressure (RSTRENG) [MPa]", 9, "vendor_burst_effective_area_mpa", 9),
        ("RSTRENG 0.85dL failure pressure [MPa]", 9, "vendor_burst_modified_b31g_mpa", 9),
        ("Mod B31G Pburst [PSI]", 1000, "vendor_burst_modified_b31g_mpa", 6.894757),
        ("B31G Pburst [MPa]", 9, "vendor_burst_b31g_mpa", 9),
        ("Predicted failure pressure", "9 MPa", "vendor_burst_mpa", 9),
        ("Разрушающее давление, МПа", 9, "vendor_burst_mpa", 9),
        ("Mod B31G Psafe [MPa]", 7, "vendor_safe_pressure_mpa", 7),
        ("ERF", 0.98, "vendor_erf", 0.98),
        ("КБД", 0.98, "vendor_erf", 0.98),
        ("Depth tolerance [%]", "±15", "depth_tolerance_pct", 15),
        ("Depth tolerance [%]", 0.15, "depth_tolerance_pct", 15),
        ("Depth tol. [mm]", 0.95, "depth_tolerance_pct", 10),
        ("Погрешность глубины, %", 12, "depth_tolerance_pct", 12),
        ("Depth tolerance [t]", 0.15, "depth_tolerance_pct", 15),
        *(
            (header, 1.3, "vendor_erf", 1.3)
            for header in ("ERF (0.85dL)", "ERF @ MAOP", "КБД ASME B31G", "ERF (Kastner)")
        ),
        ("Burst Press. [psi]", 1000, "vendor_burst_mpa", 6.894757),
        ("Pfail DNV [bar]", 81, "vendor_burst_mpa", 8.1),
        ("Psafe 0.85dL [bar]", 60, "vendor_safe_pressure_mpa", 6),
        ("Height [ft]", -100, "elevation_m", -30.48),
    ],
)
def test_lesser_columns(tmp_path, header, cell, name, value):
    tally = with_columns(tmp_path, [header], cell)
    assert added(tally) == {name: pytest.approx(value)}
    assert (tally.reading["unused_columns"], tally.reading["warnings"]) == ([], [])


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Depth + Tolerance [%]", 33),
        ("Length Tolerance [mm]", 10),
        ("Tolerance [mm]", 1),
        ("Burst pressure [MPa]", 0),
    ],
)
def test_decoys_and_zeros_are_passed_over(tmp_path, header, cell):
    tally = with_columns(tmp_path, [header], cell)
    assert (added(tally), tally.reading["warnings"]) == ({}, [])


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        (["Burst pressure"], [9]),
        (["Burst pressure [MPa]"], [-9]),
        (["Burst pressure [MPa]"], ["#VALUE!"]),
        (["Burst pressure [MPa]"], ["9 ft"]),
        (["Elevation [m]", "Altitude [m]"], [9, 12]),
        (["Mod B31G Pburst Pressure with Tolerance [PSI]"], [1500]),
        (["ERF [%]"], [130]),
        (["Depth tolerance [%]"], [150]),
        (["ERF"], ["high"]),
    ],
)
def test_a_doubtful_cell_is_left_empty_and_its_row_is_kept(tmp_path, headers, cells):
    tally = with_columns(tmp_path, headers, *cells)
    assert (added(tally), tally.metal_loss.height, tally.set_aside.height) == ({}, 1, 0)
    assert repr(headers[0]) in tally.reading["warnings"][0]


def test_an_ambiguous_comma_does_not_refuse_the_file(tmp_path):
    table = [["distance [m]", "depth [%]", "Pburst [psi]"], [1, 20, "1,850"]]
    assert added(read(tmp_path, table)) == {}
    assert added(read(tmp_path, table, decimal=".")) == {"vendor_burst_mpa": 12.755301}


@pytest.mark.parametrize(
    ("headers", "safe_mpa"),
    [
        (["Psafe [MPa]", "Pburst [MPa]"], 7),
        (["B31G Psafe [MPa]", "B31G Pburst [MPa]"], 7),
        (["Mod B31G Psafe [MPa]", "Mod B31G Pburst [MPa]"], None),
    ],
)
def test_a_safe_pressure_is_read_unless_it_repeats_a_failure_pressure(tmp_path, headers, safe_mpa):
    assert with_columns(tmp_path, headers, 7, 9).rows["vendor_safe_pressure_mpa"][0] == safe_mpa


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        (["ERF B31G", "ERF RSTRENG"], [1.3, 1.2], {"vendor_erf": 1.2}),
        (["Pburst [MPa]", "Failure pressure [MPa]"], [9, 12], {"vendor_burst_mpa": 12}),
        (
            ["RSTRENG Pburst [MPa]", "Effective area Pburst [MPa]"],
            [12, 9],
            {"vendor_burst_effective_area_mpa": 9},
        ),
        (["Depth tolerance [%]", "Depth accuracy [%]"], [10, 15], {"depth_tolerance_pct": 15}),
        (["ERF"], [">1"], {"vendor_erf": 1.01}),
        (["Pburst [MPa]"], ["<8"], {"vendor_burst_mpa": 7.92}),
        (["RSTRENG Pburst [MPa]"], ["<8"], {"vendor_burst_mpa": 7.92}),
    ],
)
def test_rivals_and_limits_still_dispute(tmp_path, headers, cells, expected):
    tally = with_columns(tmp_path, headers, *cells)
    assert added(tally) == expected
    assert repr(headers[0]) in tally.reading["warnings"][0]


def test_a_reassuring_limit_says_nothing(tmp_path):
    tally = with_columns(tmp_path, ["ERF", "Pburst [MPa]"], "<1", ">12")
    assert (added(tally), tally.reading["warnings"]) == ({}, [])


def test_a_lesser_column_can_be_named(tmp_path):
    options = {"columns": {"vendor_burst": "P2"}, "units": {"vendor_burst": "bar"}}
    assert added(with_columns(tmp_path, ["P2"], 90, **options)) == {"vendor_burst_mpa": 9}
    assert added(with_columns(tmp_path, ["ERF"], 1, columns={"vendor_erf": "none"})) == {}


def test_a_unit_in_the_row_below(tmp_path):
    table = [["Distance", "Depth", "Elevation"], ["m", "%", "m"], [1, 20, 150]]
    assert added(read(tmp_path, table)) == {"elevation_m": 150}
