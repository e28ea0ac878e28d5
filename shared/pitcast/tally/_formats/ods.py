"""The marks of the sheets of an OpenDocument spreadsheet."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Callable
from xml.parsers import expat

from pitcast.tally import _limits
from pitcast.tally._formats.marks import ABSENT, Cell, Marks, cell_frame

_TELLING = re.compile(rb'percentage|formula=|rows-spanned="(?!1")|visibility=|"error"|time-value=')
_TIME = re.compile(r"PT(\d{1,9})H(\d\d?)M(\d\d?)(?:\.\d+)?S")
_CELLS = ("table:table-cell", "table:covered-table-cell")
_PERCENT = 1


def scanner(archive: zipfile.ZipFile, name: str) -> Callable[[str], Marks]:
    member, scan = archive.getinfo("content.xml"), _Scan(name)
    if any(map(_TELLING.search, _limits.blocks(archive, member))):
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = scan.start, scan.end
        parser.CharacterDataHandler = scan.text
        with archive.open(member) as file:
            parser.ParseFile(file)
    return scan.sheets.__getitem__


class _Scan:
    def __init__(self, name: str) -> None:
        self.name = name
        self.sheets: defaultdict[str, Marks] = defaultdict(Marks)
        self.marks = Marks()
        self.cells: list[Cell] = []
        self.rows = self.columns = self.declared = range(0)
        self.cell: dict[str, str] = {}
        self.shown = ""

    def start(self, tag: str, own: dict[str, str]) -> None:
        hidden = own.get("table:visibility", "visible") != "visible"
        if tag in _CELLS:
            self.columns = _after(self.columns, own.get("table:number-columns-repeated"))
            self.cell, self.shown = own, ""
        elif tag == "table:table-row":
            self.rows = _after(self.rows, own.get("table:number-rows-repeated"))
            self.columns = range(0)
            self.marks.hidden_rows += [self.rows] * hidden
        elif tag == "table:table-column":
            self.declared = _after(self.declared, own.get("table:number-columns-repeated"))
            self.marks.hidden_columns += [self.declared] * hidden
        elif tag == "table:table":
            self.marks = self.sheets[own.get("table:name", "")]
            self.marks.percent_styles[_PERCENT] = "0%"
            self.cells, self.rows, self.declared = [], range(0), range(0)
        elif tag == "text:p":
            self.shown = ""
            self.cell["has text"] = ""

    def text(self, text: str) -> None:
        self.shown = (self.shown + text)[:40]

    def end(self, tag: str) -> None:
        if tag == "table:table":
            self.marks.cells = cell_frame(self.cells)
        elif tag in _CELLS:
            top = self.rows.start
            if len(spanned := _after(range(top), self.cell.get("table:number-rows-spanned"))) > 1:
                self.marks.merges.append((top, spanned[-1], self.columns.start))
            if shown := self._shown():
                count = len(self.cells) + len(self.rows) * len(self.columns)
                _limits.check(self.name, "marked cells in one sheet", count, _limits.MAX_ROWS)
                self.cells += [(r, c, *shown) for r in self.rows for c in self.columns]

    def _shown(self) -> tuple[int | None, float | None, str | None, str | None] | None:
        own = self.cell
        kind = own.get("office:value-type")
        if own.get("calcext:value-type") == "error":
            # LibreOffice has errors of its own, such as Err:502.
            return None, None, self.shown if self.shown.startswith("#") else "#VALUE!", None
        if "table:formula" in own and not any(key.endswith(("value", "has text")) for key in own):
            return None, None, None, ABSENT
        if "table:formula" in own and re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", self.shown):
            return None, None, self.shown, None
        if kind == "time" and (time := _TIME.fullmatch(own.get("office:time-value", ""))):
            return None, None, f"{int(time[1]) % 24:02}:{time[2]:0>2}:{time[3]:0>2}", None
        if kind == "percentage":
            try:
                return _PERCENT, float(own.get("office:value", "")), None, None
            except ValueError:
                return None, None, "#VALUE!", None
        return None


def _after(span: range, count: str | None) -> range:
    size = int(count) if count and re.fullmatch(r"[0-9]{1,9}", count) else 1
    return range(span.stop, span.stop + size)
