"""Bulk tables as compressed Parquet chunks in the database, and documents as blocks.

A name with a dot is a document, an extract that makes a usual sort fast, or scratch. A large chunk
of features only lists its columns. It is stored twice, under names with a slash: column by column
for sorting and filtering, and in pages of a few rows for fetching what was found.
"""

import io
import json
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
from sqlalchemy import bindparam, select

from pitcast.analyses.features import FEATURES
from pitcast.analyses.ingest import LOSS, RUNS
from pitcast.engine import SCRATCH
from pitcast.service.store.batches import BLOCK_BYTES
from pitcast.service.store.database import Database
from pitcast.service.store.models import Chunk

PAGE_ROWS = 1000
_MOST_ROWS_IN_ONE = 10_000
# A stretch decodes only the groups that it needs.
_BY_STRETCH, _GROUP_ROWS = (RUNS.name, LOSS.name), 12_500
_SMALL_BYTES = 1 << 18
_SEVERAL = select(Chunk.name, Chunk.shard, Chunk.data).where(
    Chunk.job_id == bindparam("job_id"),
    Chunk.name.in_(bindparam("names", expanding=True)),
    Chunk.shard.in_(bindparam("shards", expanding=True)),
)


class MissingChunkError(LookupError):
    """The job was cancelled or deleted while its data was being read."""


def table_chunks(name: str, shard: int, table: pl.DataFrame) -> list[dict[str, Any]]:
    if name == FEATURES.name and table.height > _MOST_ROWS_IN_ONE:
        pages = enumerate(table.iter_slices(PAGE_ROWS))
        return [
            {
                "name": name,
                "shard": shard,
                "rows": table.height,
                "data": json.dumps(table.columns).encode(),
            },
            *(_chunk(f"{name}/{each.name}", shard, each.to_frame()) for each in table),
            *(_chunk(_pages_name(name, shard), number, rows) for number, rows in pages),
        ]
    return [_chunk(name, shard, table)]


def _chunk(name: str, shard: int, table: pl.DataFrame) -> dict[str, Any]:
    buffer = io.BytesIO()
    if name.startswith(SCRATCH) and table.estimated_size() < _SMALL_BYTES:
        table.write_ipc(buffer)
    elif name.startswith(SCRATCH) or "/" in name:
        rows = _GROUP_ROWS if name.startswith(_BY_STRETCH) else None
        table.write_parquet(buffer, compression="lz4", statistics=False, row_group_size=rows)
    else:
        table.write_parquet(buffer, compression="zstd", compression_level=1, statistics=False)
    return {"name": name, "shard": shard, "rows": table.height, "data": buffer.getvalue()}


def _pages_name(name: str, shard: int) -> str:
    return f"{name}/{shard}"


def document_chunks(name: str, data: bytes) -> list[dict[str, Any]]:
    starts = enumerate(range(0, len(data), BLOCK_BYTES))
    return [
        {"name": name, "shard": n, "rows": 0, "data": data[at : at + BLOCK_BYTES]}
        for n, at in starts
    ]


def layout(database: Database, job_id: str, name: str) -> list[tuple[int, int]]:
    """Each chunk's shard number and row count, in order."""
    with database.reading() as session:
        found = session.execute(
            select(Chunk.shard, Chunk.rows)
            .where(Chunk.job_id == job_id, Chunk.name == name)
            .order_by(Chunk.shard)
        )
        return [(shard, rows) for shard, rows in found]


def layouts(database: Database, job_id: str) -> dict[str, list[tuple[int, int]]]:
    """The same of every table."""
    found: dict[str, list[tuple[int, int]]] = {}
    with database.reading() as session:
        for name, shard, rows in session.execute(
            select(Chunk.name, Chunk.shard, Chunk.rows)
            .where(Chunk.job_id == job_id, ~Chunk.name.contains("/"))
            .order_by(Chunk.shard)
        ):
            found.setdefault(name, []).append((shard, rows))
    return found


def chunk_bytes(database: Database, job_id: str, name: str, shard: int) -> bytes:
    return _several(database, job_id, [(name, shard)])[0]


def read_chunk(
    database: Database, job_id: str, name: str, shard: int, columns: Sequence[str] | None = None
) -> pl.DataFrame:
    data = chunk_bytes(database, job_id, name, shard)
    return unpacked(database, job_id, name, shard, data, columns)


def unpacked(
    database: Database,
    job_id: str,
    name: str,
    shard: int,
    data: bytes,
    columns: Sequence[str] | None,
    rows: slice = slice(None),
) -> pl.DataFrame:
    """The rows of the chunk whose own bytes are `data`."""
    if is_split(data):
        keys = [(f"{name}/{column}", shard) for column in columns or json.loads(data)]
        return pl.DataFrame([_frame(e).to_series() for e in _several(database, job_id, keys)])[rows]
    return _frame(data, columns, rows)


def is_split(data: bytes) -> bool:
    return data.startswith(b"[")


def read_rows(
    database: Database, job_id: str, name: str, shard: int, at: pl.Series
) -> pl.DataFrame:
    """Some rows of a chunk, by their rising places in it."""
    data = chunk_bytes(database, job_id, name, shard)
    if not is_split(data):
        return _frame(data)[at]
    places = at.to_numpy()
    numbers = sorted(set((places // PAGE_ROWS).tolist()))
    pages = _several(database, job_id, [(_pages_name(name, shard), each) for each in numbers])
    return pl.concat(
        _frame(page).gather(places[places // PAGE_ROWS == number] % PAGE_ROWS)
        for number, page in zip(numbers, pages, strict=True)
    )


def _several(database: Database, job_id: str, keys: Sequence[tuple[str, int]]) -> list[bytes]:
    """The chunks of one name, or those of one number."""
    names, shards = (list(set(each)) for each in zip(*keys, strict=True))
    values = {"job_id": job_id, "names": names, "shards": shards}
    found = {(name, shard): data for name, shard, data in database.blobs(_SEVERAL, values)}
    if len(found) < len(set(keys)):
        raise MissingChunkError(keys[0][0])
    return [found[key] for key in keys]


def _frame(
    data: bytes, columns: Sequence[str] | None = None, rows: slice = slice(None)
) -> pl.DataFrame:
    if data.startswith(b"PAR1"):
        found = pl.scan_parquet(data)[rows]
        return (found if columns is None else found.select(columns)).collect()
    table = pl.read_ipc(io.BytesIO(data))[rows]
    return table if columns is None else table[list(columns)]


def document_blocks(database: Database, job_id: str, name: str) -> Iterator[bytes]:
    for shard, _ in layout(database, job_id, name):
        yield chunk_bytes(database, job_id, name, shard)
