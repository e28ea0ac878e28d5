"""The marks of an xlsx sheet. Its XML is searched in bulk, and only for what it may hold."""

import html
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator

import polars as pl

from pitcast.tally import _limits
from pitcast.tally._formats.marks import ABSENT, CELL_SCHEMA, REAL, STAND_IN, Marks
from pitcast.tally._formats.number_formats import percent_styles

_TRUE = ("1", "true")
_PREFIX = r"(?:[A-Za-z0-9_]+:)?"
_PAIR = re.compile(r"""([\w.-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_PLACE = re.compile(r"\$?([A-Z]{1,3})\$?(\d{1,9})")
_ROW_OR_CELL = re.compile(rf"<({_PREFIX}(row|c))(?=[\s/>])([^>]*)>")


class Package:
    """The parts of an xlsx or xlsb file. Their names ignore case."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.members = {m.filename.replace("\\", "/").lower(): m for m in archive.infolist()}
        roots = [n for n in self.members if re.search(r"(^|/)workbook\d*\.(xml|bin)$", n)]
        self.main = min(roots, key=len, default="xl/workbook.xml")
        folder, file = posixpath.split(self.main)
        links = self.text(posixpath.join(folder, "_rels", f"{file}.rels"))
        self.styles = posixpath.join(folder, "styles" + posixpath.splitext(file)[1])
        self.targets = {}
        for link in _elements(links, "Relationship"):
            target = posixpath.normpath(posixpath.join(folder, link.get("Target", "")))
            self.targets[link.get("Id")] = target = target.lstrip("/").lower()
            if link.get("Type", "").endswith("/styles"):
                self.styles = target

    def read(self, part: str) -> bytes:
        return self.archive.read(self.members[part]) if part in self.members else b""

    def text(self, part: str) -> str:
        return self.read(part).decode(errors="replace")

    def sheet(self, link: str | None) -> zipfile.ZipInfo:
        if (part := self.targets.get(link)) not in self.members:
            raise zipfile.BadZipFile("A sheet is missing.")
        return self.members[part]


def scanner(package: Package) -> Callable[[str], Marks]:
    book, styles = package.text(package.main), package.text(package.styles)
    links = {sheet.get("name"): sheet.get("id") for sheet in _elements(book, "sheet")}
    custom = {
        _whole(each.get("numFmtId")): each.get("formatCode", "")
        for each in _elements(_inside(styles, "numFmts"), "numFmt")
    }
    formats = [_whole(each.get("numFmtId")) for each in _elements(_inside(styles, "cellXfs"), "xf")]
    percent = percent_styles(formats, custom)
    from_1904 = any(each.get("date1904") in _TRUE for each in _elements(book, "workbookPr"))
    # A writer that cannot calculate asks the next program to, or says nothing of calculation.
    calculated = any(
        each.get("fullCalcOnLoad") not in _TRUE
        and each.get("calcOnSave", "1") in _TRUE
        and each.get("calcCompleted", "1") in _TRUE
        for each in _elements(book, "calcPr")
    )

    def marks_of(sheet: str) -> Marks:
        member = package.sheet(links.get(sheet))

        def scanned(prepare: Callable[[Iterable[str]], Iterable[str]]) -> Marks | None:
            blocks = _limits.blocks(package.archive, member, b"row>")
            marks = Marks(percent_styles=percent, calculated=calculated, from_1904=from_1904)
            return _scan(prepare(block.decode(errors="replace") for block in blocks), marks)

        marks = scanned(iter) or scanned(_numbered)
        if marks is None:
            raise zipfile.BadZipFile("A cell has no place.")
        return marks

    return marks_of


def _scan(blocks: Iterable[str], marks: Marks) -> Marks | None:
    """Nothing, if a row or a cell that matters does not state its place."""
    found = []
    for block in blocks:
        xml = pl.Series([block])
        if not _read_layout(xml, marks):
            return None
        if len(cells := _all(xml, _cells_that_matter(marks))):
            found.append(_cells(cells))
    if found:
        marks.cells = pl.concat(found)
    return None if marks.cells["row"].has_nulls() else marks


def _all(xml: pl.Series, pattern: str) -> pl.Series:
    return xml.str.extract_all(pattern).explode().drop_nulls()


def _is(attribute: str, values: str) -> str:
    return rf"""[ \t\r\n]{attribute} *= *["'](?:{values})["']"""


def _read_layout(xml: pl.Series, marks: Marks) -> bool:
    telling = _is("hidden", "1|true") + "|" + _is("(?:ht|width)", "0")
    if marks.percent_styles:
        telling += "|" + _is("(?:s|style)", "|".join(map(str, marks.percent_styles)))
    elif not xml.str.contains(r"""mergeCell|hidden|ht=["']0|width=["']0""").item():
        return True
    pattern = rf"<{_PREFIX}(?:(?:row|col)(?:[ \t\r\n][^>]*)?(?:{telling})|mergeCell[ \t\r\n])[^>]*>"
    for tag in _all(xml, pattern):
        own = _attributes(tag)
        hidden = own.get("hidden") in _TRUE or own.get("ht", own.get("width")) == "0"
        in_percent = _whole(own.get("s", own.get("style")), -1) in marks.percent_styles
        if "ref" in own:
            if len(corners := _PLACE.findall(own["ref"])) == 2:
                (letters, top), (_, bottom) = corners
                marks.merges.append((int(top) - 1, int(bottom) - 1, _column(letters)))
        elif "min" in own:
            columns = range(_whole(own["min"]) - 1, _whole(own.get("max", own["min"])))
            marks.hidden_columns += [columns] * hidden
            marks.percent_columns += [columns] * in_percent
        elif "r" in own:
            row = _whole(own["r"]) - 1
            marks.hidden_rows += [range(row, row + 1)] * hidden
            marks.percent_rows += [row] * in_percent
        else:
            return False
    return True


def _cells_that_matter(marks: Marks) -> str:
    """The pattern of errors, formulas, and numbers that may be percent or dates."""
    telling = _is("t", "e")
    if marks.from_1904:
        telling += "|" + _is("s", "[0-9]+")
    elif marks.percent_styles:
        telling += "|" + _is("s", "|".join(map(str, marks.percent_styles)))
    opening = rf"(?:[ \t\r\n][^>/]*)?(?:(?:{telling})[^>/]*>|>[ \t\r\n]*<{_PREFIX}f[ \t\r\n/>])"
    if 0 in marks.percent_styles or marks.percent_columns or marks.percent_rows:
        opening += rf"|(?:{_is('r', '[A-Z0-9]+')}|{_is('t', 'n')})* *>"
    return rf"(?s)<{_PREFIX}c(?:{opening}).*?</{_PREFIX}c>"


def _cells(cells: pl.Series) -> pl.DataFrame:
    def attribute(name: str) -> pl.Expr:
        return pl.col("xml").str.extract(rf"""^[^>]*?[ \t\r\n]{name} *= *["']([^"']*)""")

    kind, value, number = pl.col("kind"), pl.col("value"), pl.col("number")
    stored = pl.col("xml").str.extract(rf"<{_PREFIX}(?:v|is)(?:[ /][^>]*)?>([^<]*)")
    parts = cells.to_frame("xml").select(
        place=attribute("r"),
        style=attribute("s").cast(pl.Int64, strict=False),
        kind=attribute("t").fill_null("n"),
        value=stored.str.strip_chars(),
        formula=pl.col("xml").str.contains(rf"<{_PREFIX}f[ \t\r\n/>]"),
    )
    letters = parts["place"].str.extract(r"^([A-Z]{1,3})[0-9]")
    places = {each: _column(each) for each in letters.drop_nulls().unique()}
    result = (
        pl.when(value.is_null() | ((value == "") & ~kind.is_in(["str", "inlineStr"])))
        .then(pl.lit(ABSENT))
        .when(number == 0)
        .then(pl.lit(STAND_IN))
        .otherwise(pl.lit(REAL))
    )
    return (
        parts.with_columns(
            row=pl.col("place").str.extract(r"^[A-Z]{1,3}([1-9][0-9]{0,8})$").cast(pl.Int64) - 1,
            column=letters.replace_strict(places, default=None, return_dtype=pl.Int64),
            number=pl.when(kind == "n").then(value.cast(pl.Float64, strict=False)),
            text=pl.when(kind == "e").then(value),
        )
        .with_columns(result=pl.when("formula").then(result))
        .select(CELL_SCHEMA.names())
    )


def _numbered(blocks: Iterable[str]) -> Iterator[str]:
    """The same XML with a place on each row and cell. One without follows the one before."""
    row, column = 0, -1

    def placed(tag: re.Match[str]) -> str:
        nonlocal row, column
        stated = _attributes(tag[3]).get("r")
        if tag[2] == "row":
            row, column = _whole(stated, row + 1), -1
            place = str(row)
        else:
            column = _column(stated.rstrip("0123456789")) if stated else column + 1
            place = f"{letters_of(column)}{row}"
        return tag[0] if stated else f'<{tag[1]} r="{place}"{tag[3]}>'

    return (_ROW_OR_CELL.sub(placed, block) for block in blocks)


def letters_of(column: int) -> str:
    return (letters_of(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _column(letters: str) -> int:
    return _limits.column_number(letters.encode()[:3]) - 1


def _whole(text: str | None, otherwise: int = 0) -> int:
    return int(text) if text and re.fullmatch(r"[0-9]{1,9}", text) else otherwise


def _attributes(tag: str) -> dict[str, str]:
    return {name: html.unescape(one or other) for name, one, other in _PAIR.findall(tag)}


def _elements(xml: str, tag: str) -> Iterator[dict[str, str]]:
    for found in re.findall(
        rf"""<{_PREFIX}{tag}(?=[\s/>])((?:"[^"<]*"|'[^'<]*'|[^<>"'])*)>""", xml
    ):
        yield _attributes(found)


def _inside(xml: str, tag: str) -> str:
    opening, closing = (re.search(rf"<{slash}{_PREFIX}{tag}\b", xml) for slash in ("", "/"))
    return xml[opening.end() : closing.start()] if opening and closing else ""
