"""CSV in which no text can be taken for a formula: such text gets a leading apostrophe."""

import io
from collections.abc import Iterable, Iterator

import polars as pl

_BLOCK_ROWS = 50_000


def csv_blocks(parts: Iterable[pl.DataFrame], *, for_excel: bool = False) -> Iterator[bytes]:
    """The parts of one table as one file, a block at a time.

    Excel needs a byte order mark to see UTF-8, but other programs take it for part of a name.
    """
    guarded = pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1")
    is_first = True
    for part in parts:
        for start in range(0, max(part.height, 1), _BLOCK_ROWS):
            buffer = io.BytesIO()
            block = part.slice(start, _BLOCK_ROWS).with_columns(guarded)
            block.write_csv(buffer, include_header=is_first, include_bom=is_first and for_excel)
            is_first = False
            yield buffer.getvalue()
