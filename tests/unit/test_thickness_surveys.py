"""Thickness surveys as plants keep them."""

from datetime import date

import pytest

from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.tally import ReadOptions, read_thickness

DAYS = [date(2015, 3, 20), date(2020, 3, 20)]
EXPECTED = [("A1", DAYS[0], 9.4), ("A1", DAYS[1], 8.9), ("A2", DAYS[0], 9.3), ("A2", DAYS[1], 7.8)]
LONG = "A1,2015-03-20,9.5,9.4,5\nA1,2020-03-20,9.5,8.9,5\n"
LONG += "A2,2015-03-20,9.5,9.3,5\nA2,2020-03-20,9.5,7.8,5\n"
ACROSS = "\nA1,9.5,5,9.4,8.9\nA2,9.5,5,9.3,7.8\n"
PAIRED = "\nA1,9.5,5,2015-03-20,9.4,2020-03-20,8.9\nA2,9.5,5,2015-03-20,9.3,2020-03-20,7.8\n"
WALLS = "CML,Nominal [mm],Tmin [mm],"


def read(text, **options):
    return read_thickness(InputFile.from_bytes(text.encode(), "t.csv"), ReadOptions(**options))


def readings(table):
    return sorted(table.rows.select("point", "date", "remaining_mm").rows())


SURVEYS = {
    "current": "CML,Inspection Date,Initial Thickness (mm),Current Thickness (mm),Tmin (mm)\n"
    + LONG,
    "es": "Punto,Fecha de inspección,Espesor nominal (mm),Espesor medido (mm),"
    "Espesor mínimo requerido (mm)\n" + LONG,
    "pt": "Ponto,Data da medição,Espessura nominal (mm),Espessura atual (mm),"
    "Espessura mínima requerida (mm)\n" + LONG,
    "de": "Messpunkt,Prüfdatum,Nennwanddicke (mm),Istwanddicke (mm),Mindestwanddicke (mm)\n" + LONG,
    "fr": "Point de mesure,Date,Épaisseur nominale (mm),Épaisseur mesurée (mm),"
    "Épaisseur requise (mm)\n" + LONG,
    "zh": "测点编号,检测日期,公称壁厚(mm),实测壁厚(mm),最小允许壁厚(mm)\n" + LONG,
    "names once": "CML,Date,Nominal [mm],Reading [mm],Tmin [mm]\n"
    + LONG.replace("A1,2020", ",2020").replace("A2,2020", ",2020"),
    "across": WALLS + "2015-03-20,2020-03-20" + ACROSS,
    "across, titled": "Survey of unit 4\n\n" + WALLS + "20.03.2015,20.03.2020" + ACROSS,
    "across, worded": WALLS + "Thickness 20 Mar 2015 [mm],UT 20 March 2020 (mm)" + ACROSS,
    "across, stored": WALLS + "2015-03-20 00:00:00,2020-03-20 00:00:00" + ACROSS,
    "paired": WALLS + "Previous date,Previous thickness [mm],Date,Current thickness [mm]" + PAIRED,
    "last": WALLS + "Last date,Last reading [mm],Current date,Current reading [mm]" + PAIRED,
    "mixed": WALLS
    + "Remarks,Reading 2015-03-20 [mm],Date,Reading [mm]"
    + PAIRED.replace("2015-03-20", ""),
    "numbered": WALLS + "Date 1,Reading 1 [mm],Date 2,Reading 2 [mm]" + PAIRED,
    "in turn": WALLS + "Date,Reading [mm],Date,Reading [mm]" + PAIRED,
}


@pytest.mark.parametrize("name", SURVEYS)
def test_each_layout_gives_the_same_readings(name):
    table = read(SURVEYS[name])
    assert readings(table) == EXPECTED
    assert table.rows.select("nominal_mm", "required_mm").unique().rows() == [(9.5, 5)]
    assert table.reading["unused_columns"] in ([], ["Remarks"])


def test_a_reading_that_later_rows_recall_counts_once():
    table = read(
        "CML,Previous date,Previous reading [mm],Date,Reading [mm]\n"
        "A1,,,2015-03-20,9.4\nA1,2015-03-20,9.4,2020-03-20,8.9\n"
    )
    assert readings(table) == EXPECTED[:2]


def test_an_earlier_reading_without_its_date_is_not_todays():
    table = read("CML,Date,Previous thickness [mm],Thickness [mm]\nA1,2020-03-20,9.4,8.9\n")
    assert readings(table) == EXPECTED[1:2]
    assert any("Previous thickness" in each for each in table.reading["warnings"])


def test_each_side_of_a_point_is_a_point():
    across = "CML,Date,Top [mm],Bottom [mm],Min [mm]\nA1,2020-03-20,9.4,6.1,6.1\n"
    down = "CML,Position,Date,Reading [mm]\nA1,top,2020-03-20,9.4\nA1,bottom,2020-03-20,6.1\n"
    for text in (across, down):
        assert readings(read(text)) == [("A1 / bottom", DAYS[1], 6.1), ("A1 / top", DAYS[1], 9.4)]


@pytest.mark.parametrize("cell", ["N/A", "", "No access", "NR", "-"])
def test_a_point_that_could_not_be_read_is_named(cell):
    table = read(SURVEYS["current"].replace("7.8", cell))
    assert readings(table) == EXPECTED[:3]
    assert any("missing" in each and "1 row: 5" in each for each in table.reading["warnings"])
    never = read(SURVEYS["across"].replace("9.3,7.8", f"{cell},{cell}")).reading
    assert [(row["source_row"], row["severity"]) for row in never["set_aside"]] == [
        (3, "unassessed")
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SURVEYS["across"].replace("7.8", "holed"), "row 3, column '2020-03-20': 'holed'"),
        (WALLS + "01/03/2015,01/03/2020" + ACROSS, "column '01/03/2015'.*date_order"),
        (WALLS + "2015-03-20,2020-03-20\nA1,9.5,5,0.37,0.35\n", "unit is not given"),
        (
            WALLS + "2015-03-20,Current [mm]" + ACROSS,
            "'Current .mm.' has readings that are thinner",
        ),
        (SURVEYS["current"].replace("A2,2020", ",2020"), "row 5.*names no point"),
    ],
)
def test_what_cannot_be_told_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_years_as_headers_are_taken_at_their_middle_with_a_warning():
    table = read("CML,2015,2020\nA1,0.37,0.35\n", units={"remaining_wall": "in"})
    assert readings(table) == [("A1", date(2015, 7, 2), 9.398), ("A1", date(2020, 7, 1), 8.89)]
    assert "taken at its middle" in table.reading["warnings"][0]


def test_points_of_different_components_stay_apart():
    text = "Vessel,Component,CML,Date,Nominal [mm],Reading [mm]\n"
    text += "V1,Shell,1,2020-03-20,12,11\nV1,Nozzle,1,2020-03-20,9.5,6\n"
    table = read(text)
    assert table.rows["point"].to_list() == ["V1 / Shell / 1", "V1 / Nozzle / 1"]
    assert table.reading["notes"] == []
    with pytest.raises(InputError, match="several nominal walls"):
        read(text.replace("Component", "Onderdeel"))


def test_angles_as_headers_are_sides():
    table = read("TML,Date,Nominal [mm],0°,90°\nA1,2020-03-20,9.5,9.4,6.1\n")
    assert readings(table) == [("A1 / 0", DAYS[1], 9.4), ("A1 / 90", DAYS[1], 6.1)]
