"""A located table's cells, read column by column, with a record of what was understood."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import polars as pl

from pitcast.display import Display, system_of_file
from pitcast.errors import InputError
from pitcast.tally import _quantities
from pitcast.tally._grid import UNCALCULATED
from pitcast.tally._headers import EXACT, LOOSE, parse_header, unit_named
from pitcast.tally._locate import CHOSEN, Column, Located
from pitcast.tally._numbers import decimal_marks
from pitcast.tally._problems import PROBLEM_SCHEMA, SEVERITY, SPARE_MEANINGS, described, refusal
from pitcast.tally._text import folded
from pitcast.tally._vocabulary import compiled, pattern, words
from pitcast.text import listed, rows_named

_T = TypeVar("_T")
_BLANKS = " \t\n\r\u00a0\u202f\u200b\ufeff"


class Sheet:
    """Cells are trimmed, and words for nothing are null. Blank rows are left out.

    `others` holds further columns as they stand, beside the same rows.
    """

    def __init__(
        self, located: Located, also: tuple[int, ...] = (), others: tuple[int, ...] = ()
    ) -> None:
        self.located = located.without_cells()
        self.label = located.grid.label
        self.options, self.window = located.options, located.window
        self.named = self.window.named if self.window else rows_named
        own = system_of_file((column.meaning, column.unit) for column in located.columns)
        self.quoted = Display(self.options.shown_in or own or "metric").quoted
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.doubts: list[str] = []
        encoding = located.grid.encoding or "utf"
        if not encoding.startswith("utf") and not self.options.encoding:
            self.notes.append(
                f'The text is read as {encoding}. If words look wrong, set encoding = "...".'
            )
        self.used: dict[str, list[Column]] = {}
        self._texts: dict[str, pl.Series] = {}
        self._nothing: dict[pl.DataType, pl.Series] = {}
        self._problems: list[pl.DataFrame] = []
        width = max(index + 1 for index, header in enumerate(located.headers) if header)
        spare = {len(located.headers)} if located.grid.is_text else set()
        known = (column.index for column in (*located.columns, *located.lesser))
        wanted = sorted({0, *also, *spare, *known})
        self.decided("columns to load", (wanted, others))
        try:
            cells = located.grid.load(sorted({*wanted, *others}))
        except pl.exceptions.PolarsError as error:
            raise InputError(f"{self.label}: is damaged. Save it again as xlsx or CSV.") from error
        self.notes += located.grid.notes
        self.warnings += located.grid.warnings
        self.needs_whole(bool(located.grid.notes or located.grid.warnings))
        text = pl.col([f"c{index}" for index in wanted])
        cells = (
            cells.with_row_index(
                "source_row", offset=1 + (self.window.left_out if self.window else 0)
            )
            .cast({"source_row": pl.Int64})
            .slice(located.first_row - 1)
            .with_columns(text.str.strip_chars(_BLANKS))
            .filter(pl.any_horizontal(text != ""))
        )
        self.cells = cells.select("source_row", text)
        self.others = {index: cells[f"c{index}"] for index in others}
        self.rows = self.cells["source_row"]
        if self.rows.is_empty():
            raise InputError(
                f"{self.label}: has headers in row {located.header_row} but no rows below them."
            )
        self._raise_for_formulas()
        for index in spare:
            self.problem(
                self.text_of(f"c{index}").is_not_null(),
                None,
                f"has more cells than the {width} headers, so its values may be in the wrong "
                "columns",
                "bad_cell",
            )

    def keep(self, wanted: pl.Series) -> None:
        """Go on with some of the rows."""
        self.cells, self._texts, self._nothing = self.cells.filter(wanted), {}, {}
        self.others = {index: cells.filter(wanted) for index, cells in self.others.items()}
        self.rows = self.cells["source_row"]
        kept = pl.col("source_row").is_in(self.rows.implode())
        self._problems = [found.filter(kept) for found in self._problems]

    def adopt(self, column: Column) -> None:
        """Give a column a meaning that its header does not show."""
        if (cells := self.others.pop(column.index, None)) is not None:
            self.cells = self.cells.with_columns(cells.str.strip_chars(_BLANKS))
        located = self.located
        self.located = replace(
            located,
            columns=[*(c for c in located.columns if c.index != column.index), column],
            lesser=[c for c in located.lesser if c.index != column.index],
        )

    def disown(self, column: Column) -> None:
        kept = [each for each in self.located.columns if each != column]
        self.located = replace(self.located, columns=kept)

    def reassign(self, meaning: str, to: str) -> None:
        """Give the columns of one meaning another, unless that has its own."""
        if not self.candidates(to):
            columns = self.located.columns
            changed = [replace(c, meaning=to) if c.meaning == meaning else c for c in columns]
            self.located = replace(self.located, columns=changed)

    def needs_whole(self, holds: bool) -> None:
        """If it holds, a piece of the file is too little to go by."""
        if self.window:
            self.window.needs_whole |= holds

    def decided(self, question: str, answer: _T) -> _T:
        """For what a rule takes from all the rows. No piece of the file may answer otherwise."""
        if self.window:
            self.window.decisions.add((question, str(answer)))
        return answer

    def doubt(self, cause: str, remedy: str) -> None:
        """A warning that also keeps the line from being called fit."""
        self.doubts.append(cause)
        self.warnings.append(f"{cause[0].upper()}{cause[1:]}. {remedy}")

    def text_of(self, key: str) -> pl.Series:
        if key not in self._texts:
            cells = self.cells[key]
            blank = cells.str.contains(rf"(?i)^{pattern('cells.nothing')}?$")
            self._texts[key] = cells.set(blank, None) if blank.any() else cells
        return self._texts[key]

    def release_cells(self) -> None:
        """Free the text of a large file once its values are read."""
        self.cells, self._texts, self._nothing = self.cells.clear(), {}, {}
        self.others = {}

    def candidates(self, meaning: str) -> list[Column]:
        """The columns that best fit a meaning. An empty one yields to one with values."""
        found = [column for column in self.located.columns if column.meaning == meaning]
        if len(found) > 1:
            found = [c for c in found if self.text_of(c.key).is_not_null().any()] or found[:1]
        return found

    def choose(
        self,
        meaning: str,
        among: list[Column] | None = None,
        factors: Mapping[str, float] | None = None,
    ) -> Column | None:
        found = self.candidates(meaning) if among is None else among
        if not found:
            return None
        best = max(column.rank for column in found)
        equals = [column for column in found if column.rank == best]
        # A hidden column is more likely a draft than the one that is shown.
        shown = [c for c in equals if c.index not in self.located.grid.hidden_columns]
        first, *rivals = shown or equals
        for rival in rivals:
            if not _quantities.agree(self, first, rival, factors or {}):
                raise InputError(
                    f"{self.label}: both {first.header!r} and {rival.header!r} could be the "
                    f"{meaning}. Choose in the manifest: columns = {{ {meaning} = "
                    f'"{first.header}" }} or columns = {{ {meaning} = "{rival.header}" }}.'
                    + (" Rename one of them first." if first.header == rival.header else "")
                )
        passed = [repr(c.header) for c in found if c.rank >= EXACT and c not in (first, *rivals)]
        if passed or best == LOOSE:
            self.warnings.append(
                f"Took {first.header!r} as the "
                f"{meaning}{', not ' + listed(passed) if passed else ''}. If that is wrong, set "
                f'columns = {{ {meaning} = "..." }}.'
            )
        self.used.setdefault(meaning, []).append(first)
        return first

    def text(self, meaning: str) -> pl.Series:
        column = self.choose(meaning)
        return self.text_of(column.key) if column else self.nothing(pl.String())

    def joined_text(self, meaning: str) -> pl.Series:
        """All the columns of a meaning, read as one."""
        columns = self.candidates(meaning)
        if not columns:
            return self.nothing(pl.String())
        self.used[meaning] = columns
        parts = [self.text_of(column.key) for column in columns]
        joined = pl.select(pl.concat_str(parts, separator=" ", ignore_nulls=True)).to_series()
        return joined.replace("", None)

    def nothing(self, dtype: pl.DataType) -> pl.Series:
        if dtype not in self._nothing:
            self._nothing[dtype] = pl.repeat(None, len(self.rows), dtype=dtype, eager=True)
        return self._nothing[dtype]

    def numbers(self, column: Column, matter: pl.Series | None = None) -> pl.DataFrame:
        """Parse a column. Cells that are no number are problems in the rows that `matter`."""
        text, parsed = self.text_of(column.key), _quantities.parsed_column(self, column)
        if matter is not None and parsed["value"].count() < text.count():
            self.problem(
                matter & text.is_not_null() & parsed["value"].is_null(), column, "is not a number"
            )
        return parsed

    def convert(
        self, column: Column, parsed: pl.DataFrame, factors: Mapping[str, float]
    ) -> pl.Series:
        return _quantities.converted(self, column, parsed, factors)

    def quantity(
        self,
        meaning: str,
        factors: Mapping[str, float],
        matter: pl.Series | None = None,
        *,
        optional: bool = False,
        among: list[Column] | None = None,
    ) -> pl.Series:
        """A column in Pitcast's unit. An `optional` one without a unit is left with a warning."""
        found = self.candidates(meaning) if among is None else among
        if optional and found and not any(column.unit or column.rank == CHOSEN for column in found):
            self.warnings.append(
                f"Column {found[0].header!r} has no unit and was not used. To use it, add "
                f'units = {{ {meaning} = "{next(iter(factors))}" }} with its unit.'
            )
            found = []
        column = self.choose(meaning, found, factors)
        if column is None:
            return self.nothing(pl.Float64())
        return self.convert(column, self.numbers(column, matter), factors)

    def problem(
        self, where: pl.Series, column: Column | str | None, cause: str, code: str = "bad_value"
    ) -> None:
        """Record a reason to set rows aside. A `bad_value` is one that cannot be right; in a cell
        that a defect can do without, it becomes a `bad_cell`."""
        if not where.any():
            return
        if isinstance(column, str):
            column = next(iter(self.used.get(column, [])), None)
        reason = pl.lit(cause)
        if column is not None and code == "bad_value":
            code = "bad_cell" if column.meaning in SPARE_MEANINGS else code
            shown = pl.col(column.key).str.slice(0, 60)
            reason = pl.format("'{}' {}", shown.fill_null(""), reason)
        found = self.cells.filter(where).select(
            "source_row",
            column=pl.lit(column.header if column else None, pl.String),
            reason=reason,
            severity=pl.lit(SEVERITY[code]),
            code=pl.lit(code),
        )
        self._problems.append(found)

    def set_aside(self, source_rows: pl.Series, meaning: str, reason: str, code: str) -> None:
        """As `problem`, but by row number, so it works after the cells are released."""
        used = self.used.get(meaning) or self.used.get("comment")
        found = source_rows.to_frame("source_row").with_columns(
            column=pl.lit(used[0].header if used else None, pl.String),
            reason=pl.lit(reason),
            severity=pl.lit(SEVERITY[code]),
            code=pl.lit(code),
        )
        self._problems.append(found)

    def absorb(self, part: "Sheet", problems: pl.DataFrame) -> None:
        """Take over what was found in a further list of the same inspection."""
        self._problems.append(problems)
        self.notes += [f"{part.label}: {note}" for note in part.notes]
        self.warnings += [f"{part.label}: {warning}" for warning in part.warnings]
        self.doubts += [f"in {part.label}, {doubt}" for doubt in part.doubts]

    def problems(self) -> pl.DataFrame:
        """The first reason found for each row. A `bad_cell` yields to a `bad_value`."""
        if not self._problems:
            return pl.DataFrame(schema=PROBLEM_SCHEMA)
        found, code = pl.concat(self._problems), pl.col("code")
        found = found.filter((code != "bad_cell") | ~(code == "bad_value").any().over("source_row"))
        return found.unique("source_row", keep="first", maintain_order=True).sort("source_row")

    def warn_rows(self, where: pl.Series, what: str, rows: pl.Series | None = None) -> None:
        if where.any():
            found = (self.rows if rows is None else rows).filter(where)
            self.warnings.append(f"{what} ({self.named(found)}).")

    def warn_unused(self, hint: str | None, advice: str) -> bool:
        """Name the unused columns whose headers hold a word of the list `hint`, or all of them."""
        found = [
            repr(header)
            for header in self.unused()
            if hint is None or compiled(hint, whole_words=True).search(parse_header(header).words)
        ]
        if found:
            self.warnings.append(f"Not used: {listed(found)}. {advice}")
        return bool(found)

    def without_text(self, *numbers: pl.Series) -> pl.Series:
        """Which rows hold data. Totals, repeated headers and notes are set aside."""
        cells = pl.exclude("source_row")
        filled = pl.sum_horizontal(cells.str.contains(r"\d"))
        numeric = pl.any_horizontal(False, *(values.is_not_null() for values in numbers))
        # "Max" is a footer, but "Max-1" may name a point.
        label = folded(pl.coalesce(cells.replace("", None)))
        is_footer = label.str.contains(f"^{pattern('cells.footer')}$")
        is_text = self.cells.select((~numeric & (filled < 2) & bool(numbers)) | is_footer)
        self.ignore(is_text.to_series(), "is text, not data")
        return ~is_text.to_series()

    def ignore(self, is_text: pl.Series, cause: str) -> None:
        """Set text rows aside, unless one is a second header that changes a unit."""
        if not is_text.any():
            return
        self.problem(is_text, None, cause, "text")
        texts = self.cells.filter(is_text).head(1000)
        for column in self.located.columns:
            for row, cell in texts.select("source_row", column.key).drop_nulls().rows():
                header = parse_header(cell)
                unit = unit_named(cell[:40]) or (
                    header.unit if header.words == parse_header(column.header).words else None
                )
                if column.unit and unit and unit != column.unit and column.rank != CHOSEN:
                    raise InputError(
                        f"{self.label}, row {row}, column {column.header!r}: {cell!r} changes the "
                        "unit part-way down. Convert the rows to one unit."
                    )

    def sums_up(self) -> pl.Series:
        """Rows that open with a word such as "total"."""
        cells = pl.concat_str(pl.exclude("source_row"), separator=" ", ignore_nulls=True)
        return self.cells.select(
            folded(cells).str.contains("^" + words("cells.footer"))
        ).to_series()

    def _raise_for_formulas(self) -> None:
        """Refuse a table in which a column with a meaning holds a formula but not its result."""
        for column in () if self.located.grid.is_text else self.located.columns:
            if len(rows := self.rows.filter(self.cells[column.key] == UNCALCULATED)):
                raise InputError(
                    f"{self.label}, row {rows[0]}, column {column.header!r}: holds a formula that "
                    f"was never calculated ({rows_named(rows)}). Open the workbook in a "
                    "spreadsheet program, let it calculate, and save it."
                )

    def raise_for_errors(self) -> None:
        errors = self.problems().filter(pl.col("severity") == "error")
        if errors.height:
            raise refusal(self.label, errors)

    def describe(self, row_count: int) -> dict[str, Any]:
        located, set_aside = self.located, self.problems().drop("code")
        used = sorted((c for columns in self.used.values() for c in columns), key=lambda c: c.index)
        return {
            "file": located.grid.name,
            "sheet": located.grid.sheet,
            "encoding": located.grid.encoding,
            "header_row": located.header_row,
            "columns": [{"header": c.header, "meaning": c.meaning, "unit": c.unit} for c in used],
            "unused_columns": self.unused(),
            "rows": row_count,
            **described(set_aside),
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def unused(self) -> list[str]:
        taken = {column.index for columns in self.used.values() for column in columns}
        return [h for index, h in enumerate(self.located.headers) if h and index not in taken]

    @cached_property
    def file_marks(self) -> set[str]:
        measured = [c for c in self.located.columns if c.unit and c.meaning != "clock"]
        return decimal_marks(self.cells[column.key] for column in measured)
