"""What the columns without a meaning say about a row. They can only make it more cautious."""

import re
from dataclasses import dataclass

import polars as pl

from pitcast.tally._columns import TALLY
from pitcast.tally._dents import naming
from pitcast.tally._headers import EXACT, parse_header, rank
from pitcast.tally._locate import Located, is_ignored
from pitcast.tally._meanings import says
from pitcast.tally._options import NO_COLUMN
from pitcast.tally._phrases import read_phrases
from pitcast.tally._places import WELDS
from pitcast.tally._repair_words import latest_year
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import folded
from pitcast.tally._vocabulary import pattern
from pitcast.tally._wording import FLAWS

_HINTS = (
    *(*FLAWS, "events.weld_flaw", "events.grave", "notes.on_seam", "notes.on_girth_weld"),
    *("welds.seam", "welds.girth", "welds.weld", "welds.zone"),
)
_FLAWS = ("says_loss", "says_dent", "says_crack", "says_buckle", "says_weld_flaw", "says_grave")
_FACTS = (*_FLAWS, *WELDS, "corrodes", "has_more", "internal")
# A column that opens with so many cells without a word is one of numbers, and is not loaded.
_NUMBERS_SEEN = 20
# Two letters in a row, which those of a hexadecimal id are not.
_WORD = r"(?i)\pL[g-zа-я]|[g-zа-я]\pL"
_POSITIVE = r"^\s*[<>≤≥-]?\s*[0.,]*[1-9]"


@dataclass(frozen=True)
class _Mentions:
    """One column's `text` in the rows `at`. For a yes or a size, the text is the header."""

    header: str
    at: pl.Series
    text: pl.Series
    names_place: bool


def searched_columns(located: Located) -> tuple[int, ...]:
    options = located.options
    taken = {c.index for c in located.columns if c.rank >= EXACT or c.meaning == "type"}
    taken |= {c.index for c in located.lesser if c.meaning not in ("name", "seam")}
    unwanted = [meaning for meaning in TALLY.meanings if options.columns.get(meaning) == NO_COLUMN]
    found = []
    for index, header in enumerate(located.headers):
        if not header or index in taken or is_ignored(header, TALLY, options):
            continue
        if says(header, "others.general") or any(
            rank("tally", meaning, parse_header(header)) for meaning in unwanted
        ):
            continue
        cells = located.first_cells(index)
        numeric = len(cells) >= _NUMBERS_SEEN and not re.search(r"[^\W\d]", "".join(cells))
        if not numeric or says(header, *_HINTS, "others.work"):
            found.append(index)
    return tuple(found)


def with_mentions(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    columns = [(sheet.located.headers[index], cells) for index, cells in sheet.others.items()]
    found = [
        mentions
        for header, cells in columns
        for mentions in (
            _in_words(sheet, header, cells, rows),
            _by_header(sheet, header, cells, rows),
        )
        if len(mentions.at)
    ]
    if found:
        phrases, places = read_phrases(sheet, *(each.text for each in found))
        phrases = phrases.with_columns(
            internal=pl.col("surface").eq_missing("internal") & pl.col("says_loss")
        )
        for mentions, at in zip(found, places, strict=True):
            rows = _with_facts(sheet, rows, mentions, phrases.select(*_FACTS, "worded_on")[at])
    for header, cells in columns:
        if says(header, "others.work"):
            rows = _without_open_repairs(sheet, rows, header, cells)
    return rows


def _in_words(sheet: Sheet, header: str, cells: pl.Series, rows: pl.DataFrame) -> _Mentions:
    at = (cells.str.contains(_WORD) & ~rows["is_text"]).arg_true()
    text, general = cells.gather(at), []
    if len(at):
        # Ids that differ only in their digits are searched once.
        text = text.str.replace_many(list("123456789"), ["0"] * 9)
        hint = r"\b(?:" + "|".join(map(pattern, _HINTS)) + r")\b"
        hinted = text.unique().to_frame("text").filter(folded(pl.col("text")).str.contains(hint))
        # What stands beside most girth welds describes the run or the pipe, and no one row.
        of_welds = text.filter(rows["kind"].gather(at).eq_missing("weld")).alias("text")
        common = of_welds.value_counts().filter(
            pl.col("count") > max(1, rows["kind"].eq_missing("weld").sum() / 2)
        )
        keep = text.is_in(hinted.join(common, on="text", how="anti")["text"].implode())
        at, general = at.filter(keep), sorted(hinted.join(common, on="text", how="semi")["text"])
    sheet.decided(f"what {header} has beside most welds", general)
    return _Mentions(header, at, cells.gather(at), says(header, "others.place"))


def _by_header(sheet: Sheet, header: str, cells: pl.Series, rows: pl.DataFrame) -> _Mentions:
    """A yes under a header such as "In dent", or a size under one such as "Crack length"."""
    at = pl.Series(dtype=pl.UInt32)
    if says(header, *_HINTS):
        affirms = f"(?:{pattern('cells.yes')}|{pattern('others.yes')})"
        said = cells.str.contains(rf"(?i)^\s*{affirms}(?:\s*$|\s*[-,;(]\s*\pL)")
        if says(header, "others.size") and not says(header, "events.corrosion"):
            said |= cells.str.contains(_POSITIVE) & says(header, *FLAWS)
        elif parse_header(header).unit or sheet.decided(
            f"{header} has other numbers", cells.str.contains(r"^\s*(?:[2-9]|[0-9][.,0-9])").any()
        ):
            # Among other numbers, a 1 is no yes.
            said &= cells.str.strip_chars() != "1"
        at = (said & ~rows["is_text"]).arg_true()
    text = pl.repeat(parse_header(header).words, len(at), dtype=pl.String, eager=True)
    return _Mentions(header, at, text, names_place=True)


def _with_facts(
    sheet: Sheet, rows: pl.DataFrame, mentions: _Mentions, facts: pl.DataFrame
) -> pl.DataFrame:
    # A seam's bare name under a header such as "Pipe type" places nothing on it.
    facts = facts.with_columns(pl.col(*WELDS) & (pl.col("worded_on") | mentions.names_place))
    kind, has_depth = rows["kind"], rows["has_depth"]
    # A repair's row may say what it covers.
    covered = rows["mark"].is_not_null() & ~has_depth
    nowhere = pl.repeat(False, rows.height, eager=True)
    said = {name: nowhere.clone().scatter(mentions.at, facts[name]) for name in _FACTS}
    said |= {name: said[name] & ~covered for name in ("says_loss", "says_dent")}
    flawed = pl.any_horizontal(pl.col("^says_.*$"), "has_depth", *(said[name] for name in _FLAWS))
    flawed_rows = rows.select(flawed).to_series()
    said |= {name: said[name] & flawed_rows & kind.ne_missing("weld") for name in WELDS}
    said["has_more"] &= said["says_dent"]
    grows = said["corrodes"] & has_depth & kind.eq_missing("manufacturing")
    inside = said["internal"] & rows["surface"].ne_missing("internal")
    added = {name: said[name] & ~rows[name] for name in (*_FLAWS, *WELDS, "has_more")}
    is_loss = has_depth & (kind.is_null() | kind.is_in(["corrosion", "manufacturing"]))
    is_loss = is_loss.fill_null(False) & ~rows["says_dent"]
    added["says_loss"] &= ~is_loss
    changed = pl.select(pl.any_horizontal(grows, inside, *added.values())).to_series()
    if not changed.any():
        return rows
    sheet.notes.append(
        f"{mentions.header!r} names a flaw or a weld, which is added to what the row says "
        f"({sheet.named(sheet.rows.filter(changed))}). To ignore the column, set "
        f'columns = {{ "{mentions.header}" = "none" }}.'
    )
    # A depth that was the metal's does not become a dent's.
    added["says_loss"] |= is_loss & added["says_dent"]
    rows = naming(naming(rows, "crack", added["says_crack"]), "dent", added["says_dent"])
    return rows.with_columns(
        *(pl.col(name) | each for name, each in added.items()),
        made=pl.col("made") & ~said["corrodes"],
        kind=rows["kind"].set(grows, "corrosion"),
        surface=rows["surface"].set(inside, "internal"),
    )


def _without_open_repairs(
    sheet: Sheet, rows: pl.DataFrame, header: str, cells: pl.Series
) -> pl.DataFrame:
    """A repair does not count beside "Status: open", or beside a date on which it is due."""
    given = cells.str.contains(
        rf"(?i)^\s*(?:{pattern('cells.nothing')}|{pattern('cells.no')})?\s*$"
    )
    at = (~given & rows["repair"].is_not_null()).arg_true()
    if at.is_empty():
        return rows
    text = cells.gather(at)
    phrases, (place,) = read_phrases(sheet, text)
    said = phrases[place]
    is_open = said["objects"] | (said["future"] & says(header, "events.repair"))
    if says(header, "others.due"):
        year = pl.select(latest_year(pl.lit(text))).to_series()
        inspected = sheet.options.inspected
        is_open |= (year >= (inspected.year if inspected else 0)).fill_null(True)
    coated = said["repair_word"].eq_missing("recoated")
    nowhere = pl.repeat(False, rows.height, eager=True)
    is_open, coated = (nowhere.clone().scatter(at, each) for each in (is_open, coated))
    coated &= rows["repair"].eq_missing("repaired")
    return rows.with_columns(
        mark=rows["mark"].set(is_open, None),
        repair=rows["repair"].set(coated, "recoated").set(is_open, None),
        contradicted=pl.col("contradicted") | is_open,
    )
