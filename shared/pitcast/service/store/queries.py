"""Paging, sorting and filtering of stored tables, one chunk in memory at a time."""

import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from pitcast.analyses.features import LEADING_ROWS
from pitcast.engine.tables import ordered
from pitcast.errors import InputError
from pitcast.report import extract_name
from pitcast.service.scratch import scratch_folder
from pitcast.service.store import chunks
from pitcast.service.store.database import Database
from pitcast.text import suggestion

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
        return pl.concat(
            self._read(shard, columns or None).filter(which) for shard, _ in self._layout
        )

    def parquet_blocks(self) -> Iterator[bytes]:
        """The chunks joined into one file, on disk and not in memory."""
        with scratch_folder() as folder:
            paths = [Path(folder, str(shard)) for shard, _ in self._layout]
            for path, (shard, _) in zip(paths, self._layout, strict=True):
                path.write_bytes(
                    chunks.chunk_bytes(self._database, self._job_id, self._name, shard)
                )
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
        empty = self._read(self._layout[0][0]).clear()
        sort_names = (
            [_known(name.strip().removeprefix("-"), empty.schema) for name in sort.split(",")]
            if sort
            else []
        )
        conditions = [_condition(written, empty.schema) for written in filters]
        needed = list(
            dict.fromkeys(
                [*sort_names, *(name for c in conditions for name in c.meta.root_names())]
            )
        )
        # First find which rows are wanted from the few columns that decide it, then fetch them.
        found = pl.concat(
            self._read(shard, needed)
            .with_row_index("_row")
            .filter(True, *conditions)
            .select(*dict.fromkeys(sort_names), "_row", _shard=pl.lit(shard))
            for shard, _ in self._layout
        )
        chosen = (
            (ordered(found, sort) if sort else found).slice(offset, limit).with_row_index("_place")
        )
        parts = [
            self._read(int(group["_shard"][0]))[group["_row"]].with_columns(group["_place"])
            for group in chosen.partition_by("_shard")
        ]
        return Page(
            pl.concat(parts).sort("_place").drop("_place") if parts else empty, found.height
        )

    def _in_stored_order(self, offset: int, limit: int) -> pl.DataFrame:
        parts, start = [], 0
        for shard, rows in self._layout:
            if start < offset + limit and offset < start + rows:
                skip = max(offset - start, 0)
                parts.append(self._read(shard).slice(skip, offset + limit - start - skip))
            start += rows
        return pl.concat(parts) if parts else self._read(self._layout[0][0]).clear()

    def _read(self, shard: int, columns: Sequence[str] | None = None) -> pl.DataFrame:
        return chunks.read_chunk(self._database, self._job_id, self._name, shard, columns)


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
