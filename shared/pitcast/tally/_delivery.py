"""Which tables make up one inspection: its anomalies, and its lists of joints and fittings."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.tally._columns import PART, TALLY
from pitcast.tally._formats.grid import same_name
from pitcast.tally._grid import HEAD_ROWS
from pitcast.tally._headers import EXACT
from pitcast.tally._list import likely_role, title
from pitcast.tally._locate import (
    Located,
    best_row,
    completed,
    likeliest,
    locate,
    rival_sheets,
    shown_first,
    tables,
)
from pitcast.tally._meanings import YEAR, says
from pitcast.tally._options import ReadOptions

_OF_THE_RUN = ("wall_mm", "joint_length_m", "box_reference", "diameter_mm", "inspected", "year")


@dataclass(frozen=True)
class Delivery:
    """`tables` start with the anomalies. The others were `found` beside them, or else named.

    `rivals` are found tables with depths of their own. Each must turn out to add no corrosion.
    `unread` are the lists beside a sheet that was named alone.
    """

    tables: list[Located]
    found: bool = False
    rivals: tuple[Located, ...] = ()
    unread: tuple[Located, ...] = ()

    def without_cells(self) -> "Delivery":
        tables, rivals = (
            [each.without_cells() for each in them] for them in (self.tables, self.rivals)
        )
        return replace(self, tables=tables, rivals=tuple(rivals))

    def refusal(self) -> InputError:
        sheets = sorted((self.tables[0], *self.rivals), key=lambda each: each.grid.sheet or "")
        return rival_sheets(
            sheets,
            " If they are lists of one inspection, name the others too, as in parts = "
            f'[{{ sheet = "{sheets[0].grid.sheet}" }}].',
        )


def delivery(
    file: InputFile, options: ReadOptions, parts: Sequence[tuple[InputFile, ReadOptions]] | None
) -> Delivery:
    if parts is not None or options.sheet is not None:
        main = locate(file, TALLY, options)
        shared = {name: getattr(options, name) for name in _OF_THE_RUN}
        named = [
            locate(part, PART, replace(own, **shared, events={**options.events, **own.events}))
            for part, own in parts or ()
        ]
        return Delivery([main, *named], unread=() if parts is not None else _unread(file, main))
    every = tables(file, TALLY, options)
    usable = shown_first([located for located in every if not located.missing(TALLY)])
    # A vendor's template has a sheet for each kind of list, whether anything was found or not.
    usable = [each for each in usable if _has_rows(each)] or usable[:1]
    if not usable:
        return Delivery([completed(likeliest(every), TALLY)])
    # A full tally has more rows than any extract of it, and is no list of dents.
    main = max(usable, key=_weight) if len(usable) > 1 else usable[0]
    others = [each for each in every if each is not main and not each.grid.hidden]
    found = Delivery([completed(main, TALLY)], found=True)
    rivals = tuple(each for each in usable if each is not main)
    for other in others:
        is_rival = any(other is each for each in rivals)
        if (part := _as_part(other, main, options, is_rival=is_rival)) is not None:
            found.tables.append(part)
        elif is_rival:
            raise replace(found, rivals=rivals).refusal()
    return replace(found, rivals=rivals)


def _unread(file: InputFile, main: Located) -> tuple[Located, ...]:
    """Not those of other inspections: by their names, or because the batch names them."""
    found, options = [], main.options
    for sheet in main.grid.siblings:
        is_taken = any(same_name(sheet, each) for each in options.other_sheets)
        if is_taken or _years(sheet) - _years(main.grid.sheet) or says(sheet, "cover.other_run"):
            continue
        own = ReadOptions(sheet=sheet, **{name: getattr(options, name) for name in _OF_THE_RUN})
        with suppress(InputError):  # It is empty, or no table.
            for other in tables(file, PART, own):
                if not other.grid.hidden and not other.missing(PART) and _has_rows(other):
                    other = completed(other, PART)
                    found += [other] * (is_list(other) or likely_role(other) == "anomalies")
    return tuple(found)


def _years(sheet: str | None) -> set[str]:
    return set(re.findall(YEAR, (sheet or "").replace("_", " ")))


def _has_rows(located: Located) -> bool:
    """Whether anything with a digit stands below the headers, or more rows follow unseen."""
    rows = located.grid.head[located.first_row - 1 :]
    return len(located.grid.head) == HEAD_ROWS or any(
        re.search(r"\d", "".join(row)) for row in rows
    )


def _weight(located: Located) -> tuple[bool, int]:
    return title(located) in (None, "corrosion"), located.grid.load([0]).height


def is_list(located: Located) -> bool:
    """Whether a table is plainly one of joints, or of things along the line."""
    sure = {c.meaning for c in located.columns if c.rank >= EXACT or title(located)}
    sure |= {column.meaning for column in located.lesser}
    if likely_role(located) == "joints":
        return bool(title(located)) or not sure.isdisjoint(("distance", "wall", "joint_length"))
    # Sizes without a type may be those of cracks.
    said = ("type", "name", "length", "width")
    return "distance" in sure and (bool(title(located)) or not sure.isdisjoint(said))


def _as_part(
    other: Located, main: Located, options: ReadOptions, *, is_rival: bool
) -> Located | None:
    """The sheet as a further list of the inspection, if it plainly is one."""
    named = {key: h for key, h in options.columns.items() if other.index_of(h) is not None}
    own = replace(options, columns=named, units={}, where={}, header_row=None)
    other = best_row(other.grid, PART, options if is_rival else own)
    if other.missing(PART) or not _has_rows(other):
        return None
    other = completed(other, PART)
    if not is_list(other) and not is_rival and likely_role(other) != "anomalies":
        return None
    years = [_years(each.grid.sheet) for each in (main, other)]
    if years[1] and years[1] != years[0]:
        if not is_rival:
            main.grid.warnings.append(
                f"The sheet {other.grid.sheet!r} may be of another inspection, and is not read. If "
                f'it is of this one, set parts = [{{ sheet = "{other.grid.sheet}" }}].'
            )
        return None
    return other
