"""Bulk tables as compressed Parquet chunks in the database, and documents as blocks.

A name with a dot is a document, an extract that makes a usual sort fast, or scratch.
"""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
from sqlalchemy import select

from pitcast.engine import SCRATCH
from pitcast.service.store.batches import BLOCK_BYTES
from pitcast.service.store.database import Database
from pitcast.service.store.models import Chunk


class MissingChunkError(LookupError):
    """The job was cancelled or deleted while its data was being read."""


def table_chunk(name: str, shard: int, table: pl.DataFrame) -> dict[str, Any]:
    buffer = io.BytesIO()
    if name.startswith(SCRATCH):
        table.write_ipc(buffer, compression="lz4")
    else:
        table.write_parquet(buffer, compression="zstd", compression_level=1, statistics=False)
    return {"name": name, "shard": shard, "rows": table.height, "data": buffer.getvalue()}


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


def chunk_bytes(database: Database, job_id: str, name: str, shard: int) -> bytes:
    data = database.blob(
        select(Chunk.data).where(Chunk.job_id == job_id, Chunk.name == name, Chunk.shard == shard)
    )
    if data is None:
        raise MissingChunkError(name)
    return data


def read_chunk(
    database: Database, job_id: str, name: str, shard: int, columns: Sequence[str] | None = None
) -> pl.DataFrame:
    data = io.BytesIO(chunk_bytes(database, job_id, name, shard))
    wanted = None if columns is None else list(columns)
    table = (
        pl.read_ipc(data, columns=wanted)
        if name.startswith(SCRATCH)
        else pl.read_parquet(data, columns=wanted)
    )
    return table if wanted is None else table.select(wanted)


def document_blocks(database: Database, job_id: str, name: str) -> Iterator[bytes]:
    for shard, _ in layout(database, job_id, name):
        yield chunk_bytes(database, job_id, name, shard)
