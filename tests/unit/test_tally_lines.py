"""Every line of a CSV is a row, a part of one, or the cause of a refusal."""

import random

import pytest

from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.tally import ReadOptions
from pitcast.tally._grid import grids
from pitcast.text import to_utf8
from tests.support.tallies import read

HEAD = "distance [m],type,comment,depth [%],length [mm]\n"
ROWS = "0,Weld,,,\n1,Metal loss,near road,20,30\n"


def parsed(text, width=5):
    data = text.encode()
    [grid] = grids(InputFile("t.csv", len(data), lambda: data), ReadOptions())
    return [[cell or "" for cell in row] for row in grid.load(range(width + 1)).rows()], grid


# As written, and as meant.
COMMENTS = [
    ("", ""),
    ("near road", "near road"),
    ('"', '"'),
    ('2" tap', '2" tap'),
    ('tap of 2"', 'tap of 2"'),
    ('"bend{0} long"', "bend{0} long"),
    ('"2"" tap"', '2" tap'),
    ('"first\nsecond"', "first\nsecond"),
    ('"first{0} then\n\nsecond{0} third"', "first{0} then\n\nsecond{0} third"),
    (r'"said \"dig\"{0} twice"', 'said "dig"{0} twice'),
    ('"C:\\scans\\"', "C:\\scans\\"),
    ('"2" tap"', '2" tap'),
    ('"Big" dent', "Big dent"),
    (' "spaced{0} out"', "spaced{0} out"),
]


def random_file(rng, comments):
    """A file, and the cells that its writer meant."""
    mark, trims = rng.choice(",;\t"), rng.random() < 0.3
    places = rng.sample(range(6), rng.randint(1, 2))
    header = ["distance", "type", "depth", "length"]
    for place in places:
        header.insert(place, f"comment {place}")
    lines, meant = [mark.join(header)], [header]
    for number in range(rng.choice([3, 8, 8, 130])):
        is_weld = rng.random() < 0.4
        row = [f"{number}.5", *(["Weld", "", ""] if is_weld else ["Metal loss", "20", "35"])]
        written = list(row)
        for place in places:
            as_written, as_meant = rng.choice(comments if rng.random() < 0.5 else COMMENTS[:2])
            written.insert(place, as_written.format(mark))
            row.insert(place, as_meant.format(mark))
        lines.append(mark.join(written).rstrip(mark if trims else "\0"))
        meant.append(row)
    return "\n".join(lines) + "\n", meant


@pytest.mark.parametrize("written", COMMENTS)
def test_each_kind_of_quote_is_read_as_meant(written):
    for seed in range(12):
        text, meant = random_file(random.Random(seed), [written])
        assert parsed(text, len(meant[0]))[0] == [[*row, ""] for row in meant], text


@pytest.mark.parametrize(("unclosed", "most_refused"), [([], 5), ([('"open', "open")], 120)])
def test_no_mixture_of_quotes_loses_a_row_or_moves_a_value(unclosed, most_refused):
    refusals = []
    for seed in range(200):
        text, meant = random_file(random.Random(seed), COMMENTS + unclosed)
        try:
            rows, grid = parsed(text, len(meant[0]))
        except InputError as error:
            refusals.append(str(error))
            continue
        at = [index for index, header in enumerate(meant[0]) if "comment" not in header]
        for row, expected in zip(rows, meant, strict=True):
            assert row[-1] or grid.warnings or all(row[i] == expected[i] for i in at), text
    assert all(refusal.startswith("t.csv, row ") for refusal in refusals)
    assert len(refusals) <= most_refused


def test_ditto_marks_keep_their_rows(tmp_path):
    rows = 'distance [m],depth [%],comment\n1,20,near road\n2,30,"\n3,85,"\n4,40,\n'
    tally = read(tmp_path, rows)
    assert tally.metal_loss["depth_pct"].to_list() == [20, 30, 85, 40]
    assert "ditto mark, and joins no rows (2 rows: 3, 4)" in parsed(rows, 3)[1].notes[0]


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("2,Metal loss,,8", "row 4: has 4 of 5 cells and no line end"),
        ("2", "row 4: has 1 of 5 cells and no line end"),
        ("2,Metal loss,near\nroad,85,30\n", "row 4: has 3 of 5 cells, .* in row 5"),
        ("2,Metal loss,near\nthe\nroad,85,30\n", "row 4: has 3 of 5 cells, .* in row 6"),
        ('2,Weld,"see,,\n3,Metal loss,tap of 2",85,30\n', "row 4: a quote is opened"),
    ],
)
def test_a_row_that_is_cut_or_broken_is_refused(last, message):
    with pytest.raises(InputError, match=message):
        parsed(HEAD + ROWS + last)


def test_short_rows_are_named_unless_the_writer_leaves_off_empty_cells():
    [warning] = parsed(HEAD + ROWS + "2,Metal loss,85,30\n3,Weld,,,\n")[1].warnings
    assert "fewer cells" in warning
    assert "(1 row: 4)" in warning
    trimmed = HEAD + "0,Weld\n1,Metal loss,,20,30\n2,Weld,near road\n"
    for text in (trimmed, HEAD + ROWS + "\nEnd of list", HEAD + ROWS + "Total,2"):
        assert parsed(text)[1].warnings == []
    assert "may be cut off" in parsed(trimmed + "3,Metal lo")[1].warnings[0]


def test_wide_rows_are_caught_anywhere(tmp_path):
    wide = "2,Metal loss,a,20,30,,7\n3,Metal loss,a,20,30,N/A\n4,5,Weld,,,\n5,Weld,,,,\n"
    rows, grid = parsed(HEAD + ROWS * 60 + wide)
    assert [number for number, row in enumerate(rows, 1) if row[5]] == [122, 123, 124]
    assert "(1 row: 125)" in grid.warnings[0]
    with pytest.raises(InputError, match="row 122: has more cells than the 5 headers"):
        read(tmp_path, HEAD + ROWS * 60 + wide).raise_for_errors()


TEXTS = {
    "gb18030": ["距离(m),壁厚(mm),深度(%)", "深度", "1,ML,内\n2,ML,外", "环焊缝", "金属损失，凹陷"],
    "cp950": ["距離(m),壁厚(mm),深度(%)", "金屬損失,環焊縫"],
    "cp1251": ["Глубина", "РИСК", "ТИП,ДЛИНА", "WT, мм", "шов", "Дист.,Стык №", "Тріщина,зварний"],
    "cp866": ["Дистанция;Глубина", "дефекты.csv", "ШОВ"],
    "koi8_r": ["Дистанция;Глубина;Тип"],
    "cp1252": ["45°", "°C,µm", "Länge,Größe", "Posição,CORROSÃO", "Ø 610", "côté à", "it’s – ok"],
    "cp850": ["Länge,Tiefe,Prüfung", "Épaisseur,près,défaut", "Posición,daño", "45°"],
    "mac_roman": ["Länge,Größe,Prüfung", "près,défaut", "Posición,daño"],
}


@pytest.mark.parametrize("encoding", TEXTS)
def test_short_texts_show_their_encoding(encoding):
    found = {text: to_utf8(text.encode(encoding), "t") for text in TEXTS[encoding]}
    assert found == {text: (text.encode(), encoding) for text in TEXTS[encoding]}
