"""Coordinates, the map and its files."""

import json
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import pitcast
from pitcast.errors import InputError
from tests.support.routes import CRS, FIRST_NORTHING, batch, line_rows, loss, northwards, row

MARKUP = "<img src=x onerror=alert(1)>]]>$[name]\x0b"
ROWS = line_rows(loss(131.5, 90), row(200.0, "AGM", comment=MARKUP))
KML = "{http://www.opengis.net/kml/2.2}"
FAST = {"analyses": ["classification"]}


def latitude_at(distance_m):
    """By the meridian's arc on GRS 80, with UTM's scale and false northing."""
    flattening = 1 / 298.257222101
    e2 = flattening * (2 - flattening)

    def arc_m(phi):
        return quad(lambda t: 6378137 * (1 - e2) / (1 - e2 * math.sin(t) ** 2) ** 1.5, 0, phi)[0]

    wanted_m = (FIRST_NORTHING + distance_m - 1e7) / 0.9996
    return math.degrees(brentq(lambda phi: arc_m(phi) - wanted_m, -1, 0))


@pytest.fixture(scope="module")
def result():
    return pitcast.analyze(batch(northwards(ROWS), {"crs": CRS}))


def test_eastings_and_northings_become_degrees(result):
    for name, distance_m in (("features", 131.5), ("digs", 131.5), ("landmarks", 5)):
        found = result.tables[name].select("latitude", "longitude").row(0)
        assert found == pytest.approx((latitude_at(distance_m), -51), abs=1e-6)
    assert not [each for each in result.summary["warnings"] if "oordinates" in each]


def test_the_files_have_the_route_and_keep_text_as_text(result, tmp_path):
    result.save(tmp_path)
    route, dig, *marks = json.loads((tmp_path / "line.geojson").read_bytes())["features"]
    ends = np.array(route["geometry"]["coordinates"])[[0, -1]]
    assert ends == pytest.approx(np.array([[-51, latitude_at(m)] for m in (0, 600)]), abs=1e-6)
    assert (dig["properties"]["dig"], dig["properties"]["due"]) == (1, "2020-06-01")
    assert len(marks) == 4
    places = list(ElementTree.parse(tmp_path / "line.kml").iter(f"{KML}Placemark"))
    assert places[1].findtext(f".//{KML}coordinates") == f"-51.000000,{latitude_at(131.5):.6f}"
    described = "".join(each.findtext(f"{KML}description") for each in places)
    assert "&lt;img" in described
    assert "<img" not in described
    assert "$[" not in described
    assert '<section id="map">' in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<img" not in (tmp_path / "dig-sheets.html").read_text(encoding="utf-8")

    pitcast.analyze(batch(ROWS, options=FAST)).save(tmp_path)
    assert not [*tmp_path.glob("line.*"), *tmp_path.glob("dig-*")]


@pytest.mark.parametrize(
    ("crs", "more", "expected"),
    [
        (None, {}, 'as in crs = "EPSG:31982"'),
        (CRS, {"names": ("northing", "easting")}, "would fit if swapped"),
        (CRS, {"scale": 1 / 0.3048}, "feet and metres may be mixed up"),
        (CRS, {"names": ("easting [ft]", "northing [ft]")}, "their headers say ft"),
        ("EPSG:27700", {}, "outside the area of EPSG:27700"),
        # Numbers in feet may well stay within a large system's area.
        ("EPSG:3857", {"scale": 0.3048}, "times as far apart"),
    ],
)
def test_numbers_that_do_not_fit_their_system_give_no_map(crs, more, expected):
    found = pitcast.analyze(batch(northwards(ROWS, **more), {"crs": crs}, FAST))
    assert expected in " ".join(found.summary["warnings"])
    assert (found.tables["features"]["latitude"].count(), found.summary["files"]) == (0, [])


@pytest.mark.parametrize("crs", ["UTM", "+proj=utm +zone=22", "EPSG:1", "EPSG:5703"])
def test_only_a_systems_code_names_it(crs):
    with pytest.raises(InputError, match=r"pipeline\.crs"):
        pitcast.analyze(batch(ROWS, {"crs": crs}))


def test_stray_points_are_named_and_do_not_move_a_dig():
    rows = northwards(ROWS)
    at = [each["distance [m]"] for each in rows].index(131.5)
    rows[0]["easting"] = rows[at]["easting"] = 505_000.0
    rows[at + 1] |= {"easting": 0.0, "northing": 0.0}
    found = pitcast.analyze(batch(rows, {"crs": CRS}))
    assert f"left empty (2 rows: 2, {at + 2})" in " ".join(found.summary["warnings"])
    assert set(found.tables["route"]["longitude"]) == {-51}
    dig = found.tables["digs"].select("latitude", "longitude", "surveyed_point_m").row(0)
    assert dig == pytest.approx((latitude_at(131.5), -51, 11.5), abs=1e-6)


def test_degrees_need_no_system_and_may_cross_the_180th_meridian(tmp_path):
    def east(distance_m):
        return (179.999 + distance_m / 55_800 + 180) % 360 - 180

    rows = [each | {"latitude": 60.0, "longitude": east(each["distance [m]"])} for each in ROWS]
    found = pitcast.analyze(batch(rows))
    assert found.tables["digs"]["longitude"][0] == pytest.approx(east(131.5), abs=1e-6)
    found.save(tmp_path)
    route = json.loads((tmp_path / "line.geojson").read_bytes())["features"][0]
    assert len(route["geometry"]["coordinates"]) == 2
