"""A printed page for each dig, from which a crew can find it and record what it found."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from pitcast.display import Display
from pitcast.engine.tables import Row
from pitcast.report import dig_cautions, dig_sketches
from pitcast.report.dig_data import chosen
from pitcast.report.dig_records import kind_in_words
from pitcast.report.page import environment
from pitcast.report.user_text import clipped

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"

# A Letter page's room for what varies, and the heights of other lines, in lines of the list.
_ROOM, _FORM_LINE, _TEXT_LINE = 34.0, 1.8, 1.25
_LINE_LETTERS, _NAME_LINE_LETTERS, _NAME_LETTERS = 110, 50, 150
_MOST_FORM_ROWS, _LEAST_FORM_ROWS = 10, 3
_LIST_COLUMNS = 5
# Further than this from a surveyed point, a bend may put the pipe outside the trench.
_SURVEYED_M = 15.0


def html(
    data: Mapping[str, Any],
    *,
    names: Mapping[int, str] | None = None,
    only: Collection[int] | None = None,
) -> str:
    """`data` is the document `DIG_DATA`, parsed. `names` has what to print for a dig's number, and
    `only` the numbers of the digs that are wanted."""
    choice, show = chosen(data, names, only), Display(data["units"])
    unit = show.units["m"]

    def along(value_m: float | None) -> str:
        # A tenth of a foot, as the report has it, is longer than many a pit.
        return "–" if value_m is None else f"{value_m * unit.per_stored:z,.2f}"

    template = environment().get_template("dig_sheets.html")
    return template.render(
        data=data,
        sheets=[_sheet(dig, data, unit.per_stored) for dig in choice.digs],
        left_out=choice.left_out,
        policy=POLICY,
        show=show,
        along=along,
        clipped=clipped,
        name_letters=_NAME_LETTERS,
        kind=kind_in_words,
        sketch=dig_sketches,
        surveyed_m=_SURVEYED_M,
    )


def _sheet(dig: Row, data: Mapping[str, Any], per_m: float) -> Row:
    cautions, exposed = list(dig_cautions.of_dig(dig, data)), dig["exposed"]
    room = _room(dig, data, cautions)
    rows = min(max(int((room - 4) / _FORM_LINE), _LEAST_FORM_ROWS), _MOST_FORM_ROWS)
    listed = max(int(room - rows * _FORM_LINE) - 1, 0) * _LIST_COLUMNS
    form, further = exposed[:rows], exposed[rows : rows + listed]
    return {
        "dig": dig,
        "cautions": cautions,
        "form": sorted(form, key=_place),
        "blank_rows": min(rows - len(form), 4),
        "further": sorted(further, key=_place),
        "unlisted": len(exposed) - len(form) - len(further),
        "cells": dig_sketches.neighbours(dig),
        "panels": dig_sketches.unrolled(
            dig, form, data["diameter_mm"], centred=data["box_reference"] == "centre", per_m=per_m
        ),
    }


def _room(dig: Row, data: Mapping[str, Any], cautions: list[str]) -> float:
    """What the texts that wrap leave for the form and the list."""
    texts = [*cautions, f"{dig['reason']} ({dig['clause']}). Set the pressure for digging."]
    lines = sum(math.ceil(len(text) / _LINE_LETTERS) for text in texts) + bool(cautions)
    lines += bool(dig["welds_crossed"] or (dig["surveyed_point_m"] or 0) > _SURVEYED_M)
    lines += len(f"{data['line']}{data['inspection']}") > 30
    names = (dig[f"{s}stream_{kind}"] for s in ("up", "down") for kind in ("marker", "valve"))
    wraps = sum(len(clipped(name, _NAME_LETTERS - 1)) // _NAME_LINE_LETTERS for name in names)
    return float(_ROOM - _TEXT_LINE * lines - 0.8 * wraps)


def _place(defect: Row) -> tuple[float, int]:
    return defect["distance_m"], defect["source_row"]
