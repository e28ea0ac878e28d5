"""Random tallies in random forms. A reading must equal what was written, or be refused."""

import contextlib
import gzip
import html
import random
import zipfile
from dataclasses import dataclass

import openpyxl
import pytest

from pitcast.errors import InputError
from pitcast.tally import ReadOptions, read_tally
from tests.support.tallies import csv_text
from tests.support.workbooks import WRITERS

MEANINGS = ("distance", "type", "joint", "wall", "depth", "length", "clock", "comment")
# The usual encoding, a header for each meaning, and the words for a weld, metal loss and a crack.
LANGUAGES = {
    "en": (
        "cp1252",
        "Log distance|Feature type|Joint no.|Wall thickness|Peak depth|Length|Orientation|Comment",
        "Girth weld|Metal loss|Crack",
    ),
    "pof": ("ascii", "Odometer|Event|Joint|t|Depth|Axial length|Clock|Remarks", "WELD|CORR|SCC"),
    "ru": (
        "cp1251",
        "Дистанция|Тип|Номер трубы|Толщина стенки|Глубина|Длина|Ориентация|Комментарий",
        "Поперечный шов|Коррозия|Трещина",
    ),
    "es": (
        "cp1252",
        "Distancia|Tipo|Número de junta|Espesor|Profundidad|Longitud|Orientación|Comentarios",
        "Soldadura circunferencial|Pérdida de metal|Grieta",
    ),
    "pt": (
        "cp1252",
        "Distância|Tipo|Número da junta|Espessura|Profundidade|Comprimento|Orientação|Observações",
        "Solda circunferencial|Perda de metal|Trinca",
    ),
    "de": (
        "cp1252",
        "Entfernung|Typ|Rohrnummer|Wanddicke|Tiefe|Länge|Uhrzeitposition|Bemerkung",
        "Rundnaht|Korrosion|Riss",
    ),
    "fr": (
        "cp1252",
        "Distance|Type|Numéro de tube|Épaisseur|Profondeur|Longueur|Position horaire|Commentaire",
        "Soudure circulaire|Perte de métal|Fissure",
    ),
    "zh": (
        "gbk",
        "绝对距离|特征类型|焊缝编号|壁厚|深度|长度|时钟方位|备注",
        "环焊缝|金属损失|裂纹",
    ),
}
# Columns that look like one with a meaning, with a value for a defect.
DECOYS = {
    "Mean depth [%]": lambda rng: 2,
    "Depth tolerance [%]": lambda rng: 10,
    "Depth of cover [m]": lambda rng: 1.2,
    "Coating thickness [mm]": lambda rng: 3,
    "Distance to D/S weld [m]": lambda rng: round(rng.uniform(0, 12), 2),
    "Distance to marker [m]": lambda rng: round(rng.uniform(0, 900), 2),
    "Seam orientation": lambda rng: "2:15",
    "Length tolerance [mm]": lambda rng: 10,
    "Install year": lambda rng: rng.choice([1968, 2004]),
    "Previous depth [%]": lambda rng: 3,
}
COMMENTS = ("", "", '12" north', '"', "a, b; c", "two\nlines", 'see "A"')
FORMS = ("csv", "loose csv", "styled xlsx", "styled xlsx", "html", "gz", "zip", *WRITERS)


@dataclass
class Made:
    table: list
    expected: list
    encoding: str
    # Whether a careful reader may have to ask.
    is_unclear: bool = False


def made(rng, form):
    encoding, names, words = LANGUAGES[rng.choice(sorted(LANGUAGES))]
    weld, loss, crack = words.split("|")
    far, per_m = rng.choice([("m", 1), ("ft", 1 / 0.3048)])
    near, per_mm = rng.choice([("mm", 1), ("in", 1 / 25.4)])
    depth_unit, clock_unit = rng.choice(["%", "%", near]), rng.choice(["hh:mm", "deg"])
    units = {
        "distance": far,
        "wall": near,
        "depth": depth_unit,
        "length": near,
        "clock": clock_unit,
    }
    style = rng.choice(["{} [{}]", "{} ({})", "{}, {}", "{}_{}", " {}\n[{}] "])
    case = rng.choice([str, str.upper, str.lower])
    header = [
        case(style.format(name, units[key]) if key in units else name)
        for key, name in zip(MEANINGS, names.split("|"), strict=True)
    ]
    decoys = rng.sample(sorted(DECOYS), rng.randrange(4))
    share = rng.choice([1, 0.01]) if form != "styled xlsx" else 1
    rows, expected = [], []
    for joint in range(1, rng.randrange(2, 6)):
        wall_mm, start_m = rng.choice([6.4, 9.5, 12.7]), 12.2 * joint
        pipe = [joint * 10, wall_mm * per_mm]
        rows.append([start_m * per_m, case(weld), *pipe, *[""] * (4 + len(decoys))])
        for offset_mm in sorted(rng.sample(range(100, 12_000), rng.randrange(1, 4))):
            at_m, pct, length_mm = (
                start_m + offset_mm / 1e3,
                rng.randint(3, 99),
                rng.randint(5, 900),
            )
            minutes, is_crack = rng.randrange(720), bool(expected) and rng.random() < 0.15
            depth = pct * share if depth_unit == "%" else pct / 100 * wall_mm * per_mm
            clock = (
                minutes / 2 if clock_unit == "deg" else f"{minutes // 60 or 12}:{minutes % 60:02}"
            )
            cells = [depth, length_mm * per_mm, clock, rng.choice(COMMENTS)]
            word = case(crack if is_crack else loss)
            rows.append([at_m * per_m, word, *pipe, *cells, *(DECOYS[d](rng) for d in decoys)])
            expected.append((at_m, wall_mm, None if is_crack else pct, length_mm, minutes / 2))
    order = rng.sample(range(len(rows[0])), len(rows[0]))
    if form != "styled xlsx" and rng.random() < 0.5:
        rng.shuffle(rows)
    table = [[row[at] for at in order] for row in ([*header, *decoys], *rows)]
    return Made(table, expected, encoding), [order.index(at) for at in (2, 3, 4)], depth_unit


def styled_xlsx(rng, path, table, joint, wall, depth, depth_unit):
    """Some depths are formatted as percentages, and a joint's number and wall may be merged."""
    book = openpyxl.Workbook()
    sheet = book.active
    for row in table:
        sheet.append([None if cell == "" else cell for cell in row])
    for (cell,) in sheet.iter_rows(min_row=2, min_col=depth + 1, max_col=depth + 1):
        if cell.value and depth_unit == "%" and rng.random() < 0.4:
            cell.value, cell.number_format = cell.value / 100, rng.choice(["0%", "0.0%", "0.00 %"])
        elif cell.value:
            cell.number_format = rng.choice(["General", "0.0", '0"%"'])
    numbers = [row[joint] for row in table]
    for column in rng.sample([joint, wall], rng.randrange(3)):
        for number in set(numbers[1:]):
            first = numbers.index(number) + 1
            last = first + numbers.count(number) - 1
            sheet.merge_cells(None, first, column + 1, last, column + 1)
    book.save(path)


def written(rng, folder):
    form = rng.choice(FORMS)
    tally, columns, depth_unit = made(rng, form)
    path, table = folder / "tally", tally.table
    if form == "styled xlsx":
        styled_xlsx(rng, path, table, *columns, depth_unit)
        return path, tally
    if form != "parquet":
        table.insert(rng.randrange(1, len(table)), [""] * len(table[0]))
        table[:0] = [["Pipe tally", *[""] * (len(table[0]) - 1)]] * rng.randrange(3)
    if form in WRITERS:
        WRITERS[form](path, table)
        return path, tally
    delimiter, mark = rng.choice([(",", "."), (";", ","), ("\t", ","), (";", ".")])
    table = [
        [f"{c:.7f}".replace(".", mark) if isinstance(c, float) else str(c) for c in row]
        for row in table
    ]
    if form == "html":
        rows = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in table)
        text = "<html><table><tr>" + "</tr><tr>".join(rows) + "</tr></table></html>"
    elif form == "loose csv":
        # A program that writes each cell as it is, with no quoting at all.
        text = "".join(delimiter.join(" ".join(c.split()) for c in row) + "\n" for row in table)
        tally.is_unclear = True
    else:
        text = csv_text(table, delimiter, rng.choice(["\n", "\r\n"]))
    encodings = ["utf-8"] if form == "html" else ["utf-8", "utf-8-sig", "utf-16", tally.encoding]
    data = text.encode(rng.choice(encodings))
    if form == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("run/tally.csv", data)
    else:
        path.write_bytes(gzip.compress(data) if form == "gz" else data)
    return path, tally


@pytest.mark.parametrize("first_seed", range(0, 120, 30))
def test_random_tallies_in_random_forms_read_back_equal_or_are_refused(tmp_path, first_seed):
    for seed in range(first_seed, first_seed + 30):
        path, tally = written(random.Random(seed), tmp_path)
        # A wall that is never the file's shows if it stands in.
        with contextlib.suppress(*[InputError] * tally.is_unclear):
            found = read_tally(path, ReadOptions(wall_mm=20))
            found.raise_for_errors()
            rows = found.rows.filter(found.rows["kind"].is_in(["corrosion", "crack"]))
            read = rows.select(
                "distance_m", "wall_mm", "depth_pct", "length_mm", "clock_deg"
            ).rows()
            assert read == [pytest.approx(row, abs=1e-3) for row in tally.expected], seed
            assert found.reading["doubts"] == [], seed
