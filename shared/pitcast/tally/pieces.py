"""A large CSV, read in pieces that overlap. Internal.

Each piece is read as a tally of its own. They stand for the file only if all were understood alike,
and if neighbours made the same of the rows that they share. Otherwise it must be read whole.
"""

import hashlib
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import polars as pl

from pitcast.inputs import InputFile
from pitcast.remarks import Remark, merged
from pitcast.tally._cutting import Piece, Seam, cut, piece_count
from pitcast.tally._delivery import delivery
from pitcast.tally._options import ReadOptions
from pitcast.tally._problems import described
from pitcast.tally._reader import read_delivery
from pitcast.tally._spans import joined_repairs
from pitcast.tally._tally import Tally
from pitcast.tally._window import Window

__all__ = [
    "Piece",
    "Understood",
    "Window",
    "agreed",
    "cut",
    "joined",
    "piece_count",
    "read_piece",
    "trimmed",
]

_ALIKE = ("file", "sheet", "encoding", "header_row", "columns", "unused_columns", "parts")
_SAID = ("notes", "warnings", "doubts")
# Beyond its box, no row has a say further than this.
_REACH_M = 5.0
_JOINT_M = 30.0
_DISTANCE, _ROW = pl.col("distance_m"), pl.col("source_row")


@dataclass(frozen=True)
class Understood:
    """Of one piece. `seams` are digests of what it shares with the piece before and after."""

    label: str
    alike: dict[str, Any]
    decisions: list[tuple[str, str]]
    said: dict[str, list[Remark]]
    seams: list[str | None]
    extent_m: list[float]
    counts: dict[str, int]
    unrecognised: dict[str, int]
    assumed: int
    made_rows: list[int]


def read_piece(file: InputFile, options: ReadOptions, piece: Piece) -> tuple[Tally, Window]:
    """With its margins. Rows have their numbers in the file."""
    before, after = piece.before, piece.after
    data = file.between(0, piece.head_bytes) + file.between(
        before.start_byte if before else piece.head_bytes,
        after.stop_byte if after else file.size_bytes,
    )
    window = Window(
        before.first_row - piece.head_rows - 1 if before else 0,
        range(before.row if before else 0, after.row if after else sys.maxsize),
    )
    found = delivery(InputFile.from_bytes(data, file.name), options, None)
    return read_delivery(replace(found, tables=[replace(found.tables[0], window=window)])), window


def trimmed(tally: Tally, window: Window, piece: Piece) -> tuple[Tally, Understood] | None:
    """Without the margins, unless the piece cannot stand alone."""
    said = {name: window.remarks(tally.reading[name]) for name in _SAID}
    placed = tally.rows.select("source_row", "distance_m", "length_mm").drop_nulls("distance_m")
    numbers, own = placed["source_row"], placed.filter(window.owns(placed["source_row"]))
    side = (numbers >= window.own.start).cast(pl.Int8) + (numbers >= window.own.stop)
    beyond_m = placed["distance_m"].filter(side == 2)
    if window.needs_whole or own.is_empty() or not side.is_sorted():
        return None
    first_m, last_m = own["distance_m"][0], own["distance_m"][-1]
    if (piece.after and beyond_m.is_empty()) or _reaches_out(own, piece, first_m, last_m):
        return None
    low_m = first_m if piece.before else -float("inf")
    high_m = beyond_m[0] if piece.after else float("inf")
    rows, set_aside, pipe = (
        each.filter(window.owns(each["source_row"]))
        for each in (tally.rows, tally.set_aside, tally.pipe)
    )
    understood = Understood(
        label=tally.label,
        alike={name: tally.reading[name] for name in _ALIKE},
        decisions=sorted(window.decisions),
        said=said,
        seams=[
            _digest(tally, seam, at_m) if seam else None
            for seam, at_m in ((piece.before, low_m), (piece.after, high_m))
        ],
        extent_m=[first_m, last_m],
        counts=dict(rows["kind"].value_counts().rows()),
        unrecognised=tally.reading["unrecognised_events"],
        assumed=tally.reading["assumed_corrosion"],
        made_rows=[row for row in tally._made_rows if row in window.own],
    )
    repairs = tally.repairs.filter(pl.col("end_m") >= low_m, pl.col("start_m") < high_m)
    steel = pl.exclude("source_row", "distance_m")
    return replace(
        tally,
        rows=rows,
        set_aside=set_aside,
        pipe=pipe.filter(pl.any_horizontal(steel.ne_missing(steel.shift(1)), _ROW.first() == _ROW)),
        welds=tally.welds.filter(_DISTANCE.is_between(low_m, high_m, closed="left")),
        repairs=repairs.with_columns(pl.col("start_m", "end_m").clip(low_m, high_m)),
    ), understood


def joined(pieces: Sequence[Understood], **tables: pl.DataFrame) -> Tally | None:
    """The tally of the stacked tables of trimmed pieces, if those agree."""
    for one, other in pairwise(pieces):
        in_order = one.extent_m[1] <= other.extent_m[0]
        if one.alike != other.alike or one.seams[1] != other.seams[0] or not in_order:
            return None
    said = {name: agreed([piece.said[name] for piece in pieces]) for name in _SAID}
    decisions = {each for piece in pieces for each in piece.decisions}
    if None in said.values() or len(dict(decisions)) < len(decisions):
        return None
    counts = sum((Counter(piece.counts) for piece in pieces), Counter[str]())
    events = sum((Counter(piece.unrecognised) for piece in pieces), Counter[str]())
    reading = {
        **pieces[0].alike,
        **said,
        **described(tables["set_aside"]),
        "rows": counts.total(),
        "counts": dict(sorted(counts.items())),
        "unrecognised_events": dict(sorted(events.items(), key=lambda e: (-e[1], e[0]))[:50]),
        "assumed_corrosion": sum(piece.assumed for piece in pieces),
    }
    rows, tables["repairs"] = tables.pop("rows"), joined_repairs(tables["repairs"])
    return Tally(
        rows=pl.concat([rows.drop_nulls("distance_m"), rows.filter(_DISTANCE.is_null())])
        if rows["distance_m"].has_nulls()
        else rows,
        reading=reading,
        _label=pieces[0].label,
        _made_rows=tuple(row for piece in pieces for row in piece.made_rows),
        **tables,  # type: ignore[arg-type]
    )


def agreed(by_piece: Sequence[Sequence[Remark]]) -> list[str] | None:
    """The messages of all pieces. One that names no rows must be the same in each."""
    general = [[each.text for each in piece if each.count < 0] for piece in by_piece]
    if any(texts != general[0] for texts in general):
        return None
    named = merged(each for piece in by_piece for each in piece if each.count >= 0)
    return [*general[0], *map(str, named)]


def _reaches_out(own: pl.DataFrame, piece: Piece, first_m: float, last_m: float) -> bool:
    """Whether a row that a neighbour does not see may bear on that neighbour's rows."""
    reach_m = pl.col("length_mm").fill_null(0) / 1e3 + _REACH_M
    far = pl.lit(False)
    if piece.before:
        far |= (piece.before.stop_row <= _ROW) & (_DISTANCE - reach_m <= first_m)
    if piece.after:
        far |= (piece.after.first_row > _ROW) & (_DISTANCE + reach_m >= last_m)
    return bool(own.select(far.any()).item())


def _digest(tally: Tally, seam: Seam, at_m: float) -> str:
    near = _ROW.is_between(
        (3 * seam.row + seam.first_row) // 4, (3 * seam.row + seam.stop_row) // 4
    )
    welds = tally.welds.filter((_DISTANCE - at_m).abs() <= _JOINT_M)
    text = f"{at_m}{tally.rows.filter(near).write_csv()}{welds.write_csv()}"
    return hashlib.sha256(text.encode()).hexdigest()
