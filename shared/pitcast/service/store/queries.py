"""Paging, sorting and filtering of stored tables, a few chunks in memory at a time."""

import operator
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import polars as pl

from pitcast.analyses.features import LEADING_ROWS
from pitcast.engine.tables import ordered
from pitcast.errors import InputError
from pitcast.report import extract_name
from pitcast.service.scratch import scratch_folder
from pitcast.service.store import chunks
from pitcast.service.store.database import Database
from pitcast.text import suggestion

_T = TypeVar("_T")
_THREADS = 3
_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_FILTER = re.compile(r"\s*(\w+)\s*(<=|>=|!=|<|>|=|~)\s*(.*?)\s*", re.DOTALL)


@dataclass(frozen=True)
class Page:
    rows: pl.DataFrame
    total: int


class StoredTable:
    def __init__(self, database: Database, job_id: str, name: str) -> None:
        self._database, self._job_id, self._name = database, job_id, name
        self._layout = chunks.layout(database, job_id, name)
        self.exists = bool(self._layout)
        self.height = sum(rows for _, rows in self._layout)

    def parts(self) -> Iterator[pl.DataFrame]:
        return (self._read(shard) for shard, _ in self._layout)

    def where(self, which: pl.Expr | bool, *columns: str) -> pl.DataFrame:
        """All such rows. `columns` must include those that decide it."""
        if columns or isinstance(which, bool) or len(self._layout) == 1:
            return pl.concat(
                self._read(shard, columns or None).filter(which) for shard, _ in self._layout
            )
        return self._fetched(self._found([which], []))

    def parquet_blocks(self) -> Iterator[bytes]:
        """The chunks joined into one file, on disk and not in memory."""
        with scratch_folder() as folder:
            paths = [Path(folder, str(shard)) for shard, _ in self._layout]
            for path, (shard, _) in zip(paths, self._layout, strict=True):
                data = chunks.chunk_bytes(self._database, self._job_id, self._name, shard)
                if chunks.is_split(data):
                    self._read(shard).write_parquet(path, compression_level=1)
                else:
                    path.write_bytes(data)
            whole = paths[0]
            if len(paths) > 1:
                whole = Path(folder, "whole")
                pl.scan_parquet(paths, glob=False).sink_parquet(whole, compression_level=1)
            with whole.open("rb") as file:
                while block := file.read(1 << 20):
                    yield block

    def page(self, *, offset: int, limit: int, sort: str | None, filters: Sequence[str]) -> Page:
        if not filters and not sort:
            return Page(self._in_stored_order(offset, limit), self.height)
        if sort and not filters and offset + limit <= LEADING_ROWS and re.fullmatch(r"-?\w+", sort):
            extract = extract_name(self._name, sort)
            if data := b"".join(chunks.document_blocks(self._database, self._job_id, extract)):
                return Page(pl.read_parquet(data).slice(offset, limit), self.height)
        schema = self._empty.schema
        names = [
            _known(name.strip().removeprefix("-"), schema)
            for name in (sort or "").split(",")
            if sort
        ]
        found = self._found([_condition(written, schema) for written in filters], names)
        chosen = ordered(found, sort, offset + limit) if sort else found
        return Page(self._fetched(chosen.slice(offset, limit)), found.height)

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return self._rows(
            self._layout[0][0], pl.Series([0] * bool(self._layout[0][1]), dtype=pl.UInt32)
        ).clear()

    def _found(self, conditions: Sequence[pl.Expr], names: Sequence[str]) -> pl.DataFrame:
        """Where the rows are that meet the conditions, from the few columns that decide it."""
        needed = list(
            dict.fromkeys([*names, *(n for c in conditions for n in c.meta.root_names())])
        )

        def of_chunk(shard: int) -> pl.DataFrame:
            rows = self._read(shard, needed).with_row_index("_row").filter(True, *conditions)
            return rows.select(*dict.fromkeys(names), "_row", _shard=pl.lit(shard))

        return pl.concat(_side_by_side(of_chunk, [shard for shard, _ in self._layout]))

    def _fetched(self, chosen: pl.DataFrame) -> pl.DataFrame:
        def of_chunk(own: pl.DataFrame) -> pl.DataFrame:
            return self._rows(own["_shard"][0], own["_row"]).with_columns(own["_place"])

        groups = chosen.with_row_index("_place").sort("_row").partition_by("_shard")
        parts = _side_by_side(of_chunk, groups)
        return pl.concat(parts).sort("_place").drop("_place") if parts else self._empty

    def _rows(self, shard: int, at: pl.Series) -> pl.DataFrame:
        return chunks.read_rows(self._database, self._job_id, self._name, shard, at)

    def _in_stored_order(self, offset: int, limit: int) -> pl.DataFrame:
        parts, start = [], 0
        for shard, rows in self._layout:
            if start < offset + limit and offset < start + rows:
                skip = max(offset - start, 0)
                at = pl.int_range(skip, min(offset + limit - start, rows), eager=True)
                parts += [self._rows(shard, at)] if len(at) else []
            start += rows
        return pl.concat(parts) if parts else self._empty

    def _read(self, shard: int, columns: Sequence[str] | None = None) -> pl.DataFrame:
        return chunks.read_chunk(self._database, self._job_id, self._name, shard, columns)


def _side_by_side(read: Callable[[_T], pl.DataFrame], chunks: Sequence[_T]) -> list[pl.DataFrame]:
    """One chunk is decoded while the database sends another."""
    if len(chunks) < 2:
        return [read(each) for each in chunks]
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(read, chunks))


def _known(name: str, schema: pl.Schema) -> str:
    if name not in schema:
        raise InputError(f"The table has no column {name[:60]!r}. {suggestion(name[:60], schema)}")
    return name


def _condition(written: str, schema: pl.Schema) -> pl.Expr:
    parts = _FILTER.fullmatch(written)
    if not parts:
        raise InputError(
            f"The filter {written!r} is not a column, one of = != < <= > >= ~, and a value."
        )
    name, sign, text = parts.groups()
    column, dtype = pl.col(_known(name, schema)), schema[name]
    if sign == "~":
        return column.cast(pl.String).str.to_lowercase().str.contains(text.lower(), literal=True)
    if not text and sign in ("=", "!="):
        return column.is_null() if sign == "=" else column.is_not_null()
    value: object = text
    try:
        if dtype.is_numeric():
            value = float(text)
        elif dtype == pl.Date:
            value = date.fromisoformat(text)
        elif dtype == pl.Boolean:
            value = bool(("false", "true").index(text.lower()))
    except ValueError:
        raise InputError(
            f"In the filter {written!r}, {text!r} is not a value of the column {name}."
        ) from None
    condition: pl.Expr = _COMPARISONS[sign](column, pl.lit(value))
    return condition.fill_null(True) if sign == "!=" else condition
