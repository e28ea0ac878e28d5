"""The dig sheets' spreadsheet twin. Filled in, it is a `[field]` file."""

import datetime
import io
from collections.abc import Collection, Mapping
from typing import Any

import xlsxwriter

from pitcast.display import Display, clock
from pitcast.engine.tables import Row
from pitcast.report.dig_data import Choice, chosen
from pitcast.report.user_text import printable

_ACTIONS = ["none", "recoat", "sleeve", "welded sleeve", "wrap", "cut out"]
# For defects that the tool did not report.
_SPARE_ROWS = 20
_HOW = (
    "Fill in the yellow cells of each defect that was examined, also where the tool was right. "
    "Rows that are left blank are passed over.",
    "Each such row needs the date, and a depth or an action. Give the depth in percent of the wall "
    "or as a length: the depth of the loss, not the wall that is left.",
    "Give a repair for every defect that it covers whole. One that is left blank stays unrepaired.",
    "Name any crack or gouge in the comment.",
    "For a defect that is not listed, fill in a spare row's inspection, joint, offset and clock.",
    "Leave the grey cells as they are. The tool's figures are never read as measurements.",
)


def workbook(
    data: Mapping[str, Any],
    *,
    names: Mapping[int, str] | None = None,
    only: Collection[int] | None = None,
) -> bytes:
    """It takes what `dig_sheets.html` takes, and has the same digs."""
    buffer, choice = io.BytesIO(), chosen(data, names, only)
    book = xlsxwriter.Workbook(buffer, {"in_memory": True})
    _records(book, choice, data)
    _notes(book, choice, data)
    book.close()
    return buffer.getvalue()


def kind_in_words(defect: Row) -> str:
    words = [
        defect["surface"],
        "mill anomaly" if defect["kind"] == "manufacturing" else defect["kind"],
        "in a dent" if defect["dent_side"] else None,
        defect["repair"] and f"({defect['repair']})",
    ]
    return " ".join(filter(None, words)).replace("_", " ")


def _records(book: Any, choice: Choice, data: Mapping[str, Any]) -> None:
    sheet, show = book.add_worksheet("Dig records"), Display(data["units"])
    along, size = show.units["m"], show.units["mm"]
    sizes = "0." + "0" * size.decimals
    given = [
        ("dig", 7, "General"),
        ("inspection", 11, "@"),
        ("row", 8, "0"),
        ("joint", 9, "@"),
        (f"offset [{along.symbol}]", 8, "0.00"),
        (f"distance [{along.symbol}]", 11, "0.00"),
        ("clock", 7, "@"),
        ("tool kind", 28, "General"),
        ("tool depth [%]", 7, "0"),
        *((f"tool {name} [{size.symbol}]", 7, sizes) for name in ("length", "width", "wall")),
    ]
    asked = [
        ("date", 12, "yyyy-mm-dd"),
        ("field depth [%]", 8, "General"),
        (f"field depth [{size.symbol}]", 8, "General"),
        (f"field length [{size.symbol}]", 8, "General"),
        ("action", 14, "General"),
        ("comment", 34, "@"),
    ]
    head = {"bold": True, "text_wrap": True, "valign": "top", "font_color": "#FFFFFF"}
    header, styles = book.add_format(head | {"bg_color": "#1D2731"}), []
    for index, (title, width, pattern) in enumerate([*given, *asked]):
        sheet.write_string(0, index, title, header)
        sheet.set_column(index, index, width + 1)
        style = {"num_format": pattern, "border": 1, "border_color": "#C9D0D7", "align": "left"}
        style["bg_color"] = "#F4F6F8" if index < len(given) else "#FFFBE6"
        styles.append([book.add_format(style | {"bold": bold}) for bold in (False, True)])

    def scaled(value: float | None, factor: float) -> float | None:
        return None if value is None else round(value * factor, 4)

    rows: list[tuple[bool, list[Any]]] = [
        (
            each["calls"],
            [
                int(dig["name"]) if dig["name"] == str(dig["dig"]) else dig["name"],
                data["inspection"],
                each["source_row"],
                each["joint"],
                *(scaled(each[name], along.per_stored) for name in ("offset_m", "distance_m")),
                None if each["clock_deg"] is None else clock(each["clock_deg"]),
                kind_in_words(each),
                each["depth_pct"],
                *(scaled(each[f"{n}_mm"], size.per_stored) for n in ("length", "width", "wall")),
            ],
        )
        for dig in choice.digs
        for each in sorted(dig["exposed"], key=lambda e: (e["distance_m"], e["source_row"]))
    ]
    rows += [(False, [])] * _SPARE_ROWS
    for row, (calls, values) in enumerate(rows, 1):
        for index, value in enumerate(values + [None] * (len(styles) - len(values))):
            _write(sheet, row, index, value, styles[index][calls])
    first = len(given)
    rules: dict[int, dict[str, Any]] = {
        0: {"validate": "date", "criteria": ">", "value": datetime.date(1950, 1, 1)},
        1: {"validate": "decimal", "criteria": "between", "minimum": 0, "maximum": 100},
        4: {"validate": "list", "source": _ACTIONS},
    }
    for index, rule in rules.items():
        sheet.data_validation(1, first + index, len(rows), first + index, rule)
    sheet.set_row(0, 48)
    sheet.freeze_panes(1, 3)
    sheet.autofilter(0, 0, len(rows), len(styles) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:G1048576"})
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _notes(book: Any, choice: Choice, data: Mapping[str, Any]) -> None:
    sheet = book.add_worksheet("Notes")
    point = "centre" if data["box_reference"] == "centre" else "upstream edge"
    cut = [dig["name"] for dig in choice.digs if dig["defects"] > len(dig["exposed"])]
    lines = [
        f"{data['line'] or 'Dig records'}, by the inspection of {data['inspected']}",
        choice.left_out,
        *(
            f"Dig {name} has more anomalies than are listed: see the table dig_defects."
            for name in cut
        ),
        *_HOW,
        f"Offsets run from the upstream weld to a defect's {point}. Clocks are looking downstream. "
        "Bold rows call for the dig.",
        *data["cautions"],
    ]
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    sheet.set_column(0, 0, 110)
    for row, line in enumerate(filter(None, lines)):
        _write(sheet, row, 0, line, wrapped if row else book.add_format({"bold": True}))
        sheet.set_row(row, 18 + 15 * (len(line) // 105))
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    if choice.left_out or cut:
        sheet.activate()


def _write(sheet: Any, row: int, column: int, value: object, style: Any) -> None:
    if isinstance(value, str):
        # XlsxWriter would take text between these tags for XML of its own.
        sheet.write_string(row, column, printable(value) + " " * value.endswith("</r>"), style)
    elif value is None:
        sheet.write_blank(row, column, None, style)
    else:
        sheet.write_number(row, column, value, style)
