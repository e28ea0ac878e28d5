"""How a sheet looks and prints. Widths and heights are set here, since a spreadsheet program need
not fit them to the text when it opens a file."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from pitcast.display import Display, quantity_of
from pitcast.report.packing import packed
from pitcast.report.sheet_rows import HEIGHT, Heading, Rows, row_xml

# Widths are in digits of the sheet's font, and heights in points.
_LINE_PT = 15
_TALLEST_PT = 409
# More than this across a page would print at under three fifths of its size.
_PAGE_WIDTH = 235
_PAIR_WIDTHS = (20, 110)
_RULE = {"valign": "top", "bottom": 1, "bottom_color": "#C8CFD6"}
_HEADER = {
    **{"bold": True, "text_wrap": True, "valign": "top"},
    **{"bg_color": "#1D2731", "font_color": "#FFFFFF", "left": 1, "left_color": "#FFFFFF"},
}
_NUMBERS = [whole + ("." + "0" * n) * bool(n) for whole in ("0", "#,##0") for n in range(7)]
# A cell's pattern, whether it is text, and whether that wraps.
_STYLES = [
    *((pattern, False, False) for pattern in ("General", "h:mm", "yyyy-mm-dd", *_NUMBERS)),
    *(("General", True, wraps) for wraps in (False, True)),
]


def start_book(book: Any) -> None:
    """Rows are written apart from the book, so each of their styles needs a known number."""
    for number, (pattern, is_text, wraps) in enumerate(_STYLES, 1):
        style = book.add_format(
            _RULE | _side(is_text) | {"num_format": pattern, "text_wrap": wraps}
        )
        given = style._get_xf_index()
        assert given == number, "XlsxWriter numbers styles in the order of their first use"


def written(
    table: pl.DataFrame, titles: Mapping[str, str], show: Display, *, of: int, after: int = 0
) -> Rows:
    """The rows that follow `after` others, in a sheet `of` so many."""
    columns, headings, styles, lines = [], [], [], [pl.lit(1)]
    # The fewer the columns, the more room a text has. In a long table, wrapping costs many pages.
    widest = min(max(500 // table.width, 46 if of > 1000 else 32), 100)
    for name in table.columns:
        values, unit, pattern = _shown(table[name], show)
        header = titles[name] + (f" [{unit}]" if unit else "")
        needed = _needed_width(values, pattern)
        width = min(max(needed, 1.1 * max(map(len, header.split()))) + 2, widest)
        is_text = values.dtype == pl.String
        wraps = is_text and (needed + 2 > width or values.str.contains("\n", literal=True).any())
        if wraps:
            lines.append(_lines(pl.col(name), widest - 2))
        columns.append(values)
        headings.append(Heading(header, is_text, width))
        styles.append(_STYLES.index((pattern, is_text, wraps)) + 1)
    height = (pl.max_horizontal(lines) * _LINE_PT).clip(upper_bound=_TALLEST_PT)
    rows = pl.DataFrame(columns).with_columns(pl.when(height > _LINE_PT).then(height).alias(HEIGHT))
    return Rows(table.height, headings, packed(row_xml(rows, styles, after + 2)))


def start_table(book: Any, sheet: Any, parts: Sequence[Rows]) -> None:
    """Write the headings of those rows."""
    widths, headers = [], []
    styles = [book.add_format(_HEADER | _side(is_text)) for is_text in (False, True)]
    for index, heading in enumerate(parts[0].headings):
        widths.append(max(each.headings[index].width for each in parts))
        headers.append(_word_lines(heading.text, widths[-1]))
        sheet.set_column(index, index, widths[-1])
        sheet.write_string(0, index, heading.text, styles[heading.is_text])
    sheet.set_row(0, _LINE_PT * (max(headers) + 1))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, max(sum(each.count for each in parts), 1), len(widths) - 1)
    sheet.repeat_rows(0)
    if (across := math.ceil(sum(widths) / _PAGE_WIDTH)) > 1:
        sheet.repeat_columns(0)
        sheet.print_across()
    _set_page(sheet, across)


def write_pairs(book: Any, sheet: Any, title: str, pairs: Sequence[tuple[str, str]]) -> int:
    """Return the first free row."""
    styles = [book.add_format({"valign": "top", "text_wrap": True, "bold": b}) for b in (1, 0)]
    rows = [("", title), *pairs]
    frame = pl.DataFrame(rows, ["name", "text"], orient="row")
    lines = pl.max_horizontal(
        _lines(pl.col("name"), _PAIR_WIDTHS[0] - 2), _lines(pl.col("text"), _PAIR_WIDTHS[1])
    )
    title_lines, *counts = frame.select(lines).to_series()
    heading = book.add_format({"bold": True, "font_size": 15, "text_wrap": True, "valign": "top"})
    sheet.merge_range(0, 0, 0, 1, "", heading)
    sheet.write_string(0, 0, title, heading)
    sheet.set_row(0, 22 * (title_lines + (len(title) > 80)))
    for row, (pair, count) in enumerate(zip(pairs, counts, strict=True), 2):
        sheet.set_row(row, min(count * _LINE_PT + 4, _TALLEST_PT))
        for column, (text, style) in enumerate(zip(pair, styles, strict=True)):
            sheet.write_string(row, column, text, style)
    for column, width in enumerate(_PAIR_WIDTHS):
        sheet.set_column(column, column, width)
    sheet.hide_gridlines(2)
    _set_page(sheet, 1)
    return len(pairs) + 2


def write_signatures(book: Any, sheet: Any, first_row: int, roles: Sequence[str]) -> None:
    label = book.add_format({"bold": True})
    line = book.add_format({"bottom": 1, "font_color": "#55626F", "font_size": 8})
    for row, role in enumerate(roles, first_row):
        sheet.set_row(row, 2 * _LINE_PT)
        sheet.write_string(row, 0, role, label)
        sheet.write_string(row, 1, "Name, signature and date", line)


def _side(is_text: bool) -> dict[str, Any]:
    return {"align": "left", "indent": 1} if is_text else {"align": "right"}


def _set_page(sheet: Any, across: int) -> None:
    sheet.set_landscape()
    sheet.set_margins(0.4, 0.4, 0.5, 0.65)
    sheet.fit_to_pages(across, 0)
    sheet.set_footer("&L&A&RPage &P of &N")


def _shown(values: pl.Series, show: Display) -> tuple[pl.Series, str | None, str]:
    """A column in the user's units, with the unit's symbol and Excel's pattern for it."""
    quantity = quantity_of(values.name)
    unit = show.units[quantity] if quantity else None
    if values.name.endswith("clock_deg"):
        # A time is cut to its minute, not rounded, so a hair too little would show one less.
        minutes = (values * 2 + 0.5).floor() % 720
        return ((minutes - 60) % 720 + 60 + 1e-6) / 1440, None, "h:mm"
    symbol = unit.symbol if unit else None
    if not values.dtype.is_float():
        return values, symbol, "yyyy-mm-dd" if values.dtype == pl.Date else "General"
    decimals = unit.decimals if unit else 3
    if values.name.endswith(("latitude", "longitude")):
        decimals = 6
    values = values * (unit.per_stored if unit else 1)
    if values.name.startswith("safe_pressure"):
        # As in the report, a pressure that must not be exceeded is never rounded up.
        values = (values * 10**decimals + 1e-3).floor() / 10**decimals
    pattern = ("0" if quantity == "year" else "#,##0") + ("." + "0" * decimals) * bool(decimals)
    return values.round(decimals + 2), symbol, pattern


def _needed_width(values: pl.Series, pattern: str) -> float:
    if values.dtype == pl.String:
        return values.unique().to_frame().select(_width(pl.col(values.name)).max()).item() or 0
    if pattern in ("h:mm", "yyyy-mm-dd") or not values.dtype.is_numeric():
        return max(len(pattern), 5)
    ends = (end for end in (values.min(), values.max()) if isinstance(end, int | float))
    return max((len(f"{end:,.{len(pattern.partition('.')[2])}f}") for end in ends), default=0)


def _width(text: pl.Expr) -> pl.Expr:
    """On the wide side: capitals are broader than digits, and Chinese twice as broad."""
    beyond_ascii = text.str.len_bytes() - text.str.len_chars()
    return text.str.len_chars() + 0.5 * beyond_ascii + 0.3 * text.str.count_matches("[A-Z%]")


def _lines(text: pl.Expr, width: float) -> pl.Expr:
    return (_width(text) / width).ceil().cast(pl.Int64) + text.str.count_matches("\n")


def _word_lines(text: str, width: float) -> int:
    """Of a header, whose few words break too unevenly for an estimate."""
    return len(textwrap.wrap(text, max(int((width - 1) / 1.1), 1)))
