"""Tables whose columns have names: Parquet and JSON."""

import itertools
import json
from collections.abc import Sequence

import polars as pl

from pitcast.errors import InputError
from pitcast.tally import _limits
from pitcast.tally._formats.grid import HEAD_ROWS, Grid, from_frame


def parquet(data: bytes, name: str) -> Grid:
    table = pl.scan_parquet(data)
    schema = table.collect_schema()
    _limits.check(name, "columns", len(schema), _limits.MAX_COLUMNS)
    _limits.check(name, "rows", table.select(pl.len()).collect().item(), _limits.MAX_ROWS)
    names, types = schema.names(), schema.dtypes()

    def text(index: int) -> pl.Expr:
        cells = pl.nth(index)
        if isinstance(types[index], pl.Duration):
            cells = pl.datetime(2000, 1, 1) + cells
        elif types[index].is_nested() or types[index] == pl.Binary:
            cells = pl.repeat(None, pl.len())
        return cells.cast(pl.String).alias(f"c{index}")

    def load(wanted: Sequence[int], rows: int = _limits.MAX_ROWS) -> pl.DataFrame:
        header = pl.DataFrame({f"c{index}": [names[index]] for index in wanted})
        return pl.concat([header, table.head(rows).select(map(text, wanted)).collect()])

    head = [[cell or "" for cell in row] for row in load(range(len(names)), HEAD_ROWS).rows()]
    return Grid(name, head, load)


def inline_rows(data: bytes, name: str) -> Grid:
    """A JSON list of objects. Its keys count as row 1, as they would in a spreadsheet."""
    try:
        rows = json.loads(data, parse_float=str, parse_int=str, parse_constant=str)
        headers = list(dict.fromkeys(itertools.chain.from_iterable(rows)))
        _limits.check(name, "columns", len(headers), _limits.MAX_COLUMNS)
        _limits.check(name, "cells", len(headers) * len(rows), _limits.MAX_SHEET_CELLS)
        cells = [
            pl.Series([key, *(row.get(key) for row in rows)], dtype=pl.String, strict=False)
            for key in headers
        ]
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{name}: is not a JSON list of rows keyed by column header.") from error
    return from_frame(pl.DataFrame({str(i): column for i, column in enumerate(cells)}), name)
