"""A workbook's sheets, with each cell as a spreadsheet program shows it."""

import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import fastexcel
import numpy as np
import polars as pl
from numpy.typing import NDArray

from pitcast.tally import _limits
from pitcast.tally._formats import ods, xls, xlsb, xlsx
from pitcast.tally._formats.grid import UNCALCULATED, Grid, chosen, from_frame
from pitcast.tally._formats.marks import ABSENT, REAL, STAND_IN, Marks
from pitcast.tally._formats.merges import with_merges
from pitcast.tally._formats.number_formats import shows_percent
from pitcast.text import listed, rows_named

_DATE = r"^\d{4}-\d\d-\d\d \d\d:"
_LAST_SERIAL = 2_900_000


def sheets(data: bytes, name: str, wanted: str | None) -> Iterator[Grid]:
    if data.startswith(b"PK"):
        _limits.check_workbook(data, name)
    book = fastexcel.read_excel(data)
    marks_of = _scanner(data, name)
    for sheet in chosen(book.sheet_names, wanted, name):
        marks = marks_of(sheet)
        loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
        cells = loaded.to_polars()
        # The stored values start at the first column that holds one.
        first = loaded.selected_columns[0].absolute_index if cells.width else 0
        grid = _shown(cells, first, marks, name, sheet)
        siblings = tuple(each for each in book.sheet_names if each != sheet)
        yield replace(grid, hidden=loaded.visible != "visible", siblings=siblings)


def _scanner(data: bytes, name: str) -> Callable[[str], Marks]:
    if not data.startswith(b"PK"):
        return xls.scanner(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "content.xml" in archive.namelist():
        return ods.scanner(archive, name)
    package = xlsx.Package(archive)
    return xlsb.scanner(package) if package.main.endswith(".bin") else xlsx.scanner(package)


def _shown(cells: pl.DataFrame, first: int, marks: Marks, name: str, sheet: str) -> Grid:
    doubts: list[tuple[int, str]] = []
    if marks.cells.height:
        marked = _with_texts(marks)
        cells, first = _changed(cells, first, marked.drop_nulls("text"), name)
        doubts = list(_doubts(marked, marks))
        if marks.from_1904:
            cells = _dated_from_1904(cells, first, marked)
    grid = from_frame(cells, name, sheet)
    grid = with_merges(grid, cells, [(top, end, at - first) for top, end, at in marks.merges])
    grid = _with_hidden(grid, cells, first, marks)

    def load(wanted: Sequence[int]) -> pl.DataFrame:
        for column, doubt in doubts:
            if column - first in wanted and doubt not in grid.warnings:
                grid.warnings.append(doubt)
        return grid.load(wanted)

    return replace(grid, load=load)


def _with_texts(marks: Marks) -> pl.DataFrame:
    number, result = pl.col("number"), pl.col("result")
    never = result == ABSENT
    if not marks.calculated:
        # Where the writer gave some of a column's results, a zero may be one of them.
        never |= (result == STAND_IN) & ~(result == REAL).any().over("column")
    is_percent = pl.any_horizontal(
        False,
        *(
            pl.col("style").is_in([s for s, own in marks.percent_styles.items() if own == code])
            & shows_percent(code, number)
            for code in set(marks.percent_styles.values())
        ),
    )
    cells = marks.cells.with_columns(share=pl.when(is_percent).then(number))
    shares = cells["share"].drop_nulls().unique()
    # Fifteen digits are all that a spreadsheet keeps, and leave out the noise of the product.
    texts = pl.Series([f"{share * 100:.15g}%" for share in shares], dtype=pl.String)
    percent = pl.col("share").replace_strict(shares, texts, default=None, return_dtype=pl.String)
    return cells.with_columns(
        text=pl.when(never).then(pl.lit(UNCALCULATED)).otherwise(pl.coalesce("text", percent))
    )


def _changed(
    cells: pl.DataFrame, first: int, texts: pl.DataFrame, name: str
) -> tuple[pl.DataFrame, int]:
    """The cells with the texts in place, and their first column: a text may lie outside them."""
    if texts.is_empty():
        return cells, first
    places = texts["column"].to_numpy()
    left, right = min(first, int(places.min())), max(first + cells.width, int(places.max()) + 1)
    height = max(cells.height, int(texts["row"].to_numpy().max()) + 1)
    _limits.check_size(name, height, right - left)
    blank = pl.repeat(None, height, dtype=pl.String, eager=True)
    columns = dict.fromkeys(range(left, right), blank)
    for place, column in enumerate(cells.get_columns(), first):
        columns[place] = column.extend_constant(None, height - cells.height)
    for (place,), own in texts.group_by("column"):
        columns[place] = columns[place].clone().scatter(own["row"], own["text"])
    return pl.DataFrame({str(place): column for place, column in columns.items()}), left


def _dated_from_1904(cells: pl.DataFrame, first: int, marked: pl.DataFrame) -> pl.DataFrame:
    """The library overlooks the date system in what Excel 2013 and later write."""
    since = pl.duration(seconds=(pl.col("number") * 86_400).round().cast(pl.Int64))
    dates = marked.filter(pl.col("number").is_between(1, _LAST_SERIAL)).with_columns(
        text=(pl.datetime(1904, 1, 1) + since).dt.strftime("%F %T")
    )
    for (place,), own in dates.group_by("column"):
        if 0 <= place - first < cells.width:
            column = cells.to_series(place - first)
            own = own.filter(column.gather(own["row"]).str.contains(_DATE))
            cells = cells.with_columns(column.scatter(own["row"], own["text"]))
    return cells


def _doubts(marked: pl.DataFrame, marks: Marks) -> Iterator[tuple[int, str]]:
    """Warnings, each with the column that it is about."""
    number, plain = pl.col("number"), marked.filter(pl.col("text").is_null())
    in_percent = pl.col("row").is_in(marks.percent_rows) | pl.any_horizontal(
        False, *(pl.col("column").is_between(c.start, c.stop - 1) for c in marks.percent_columns)
    )
    cases = {
        "has formulas stored as 0 that may never have been calculated ({}). To be sure, open the "
        "workbook in Excel and save it.": (
            (pl.col("result") == STAND_IN) & (number == 0) & (not marks.calculated)
        ),
        "has cells without a format where the whole column or row is formatted as percent ({}). "
        "They are read as Excel shows them, so 0.85 is not 85%. If it is, format the cells.": (
            in_percent & pl.col("style").is_null() & (number > 0) & (number <= 1)
        ),
    }
    for words, where in cases.items():
        for (place,), own in plain.filter(where).group_by("column", maintain_order=True):
            yield (
                place,
                f"Column {xlsx.letters_of(place)} {words.format(rows_named(own['row'] + 1))}",
            )


def _with_hidden(grid: Grid, cells: pl.DataFrame, first: int, marks: Marks) -> Grid:
    if marks.hidden_rows and cells.width:
        filled = cells.select(pl.any_horizontal(pl.all() != "").fill_null(False)).to_series()
        rows = np.flatnonzero(_within(marks.hidden_rows, cells.height) & filled.to_numpy())
        if len(rows):
            grid.notes.append(f"Hidden or filtered rows are read too ({rows_named(rows + 1)}).")
    places = np.flatnonzero(_within(marks.hidden_columns, first + cells.width)[first:]).tolist()
    hidden = [index for index in places if cells.to_series(index).count()]
    if hidden:
        letters = listed([xlsx.letters_of(first + index) for index in hidden])
        grid.notes.append(f"Hidden columns are read too: {letters}.")
    return replace(grid, hidden_columns=frozenset(hidden))


def _within(spans: list[range], count: int) -> NDArray[np.bool_]:
    found = np.zeros(count, dtype=bool)
    for span in spans:
        found[span.start : span.stop] = True
    return found
