"""An input as named bytes, whether it came as a path, an upload or a data frame. Internal.

polars, NumPy and pandas are loaded only once a frame is given, so that a client starts quickly.
"""

from __future__ import annotations

import io
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from functools import partial
from os import PathLike, fstat
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from pitcast.errors import InputError

if TYPE_CHECKING:
    import polars as pl

FRAME_NAME = "the data frame"
# What pandas and polars call a column whose header was empty, or was there twice. A name such as
# `zone_1` is more likely a programmer's own.
_NO_HEADER = re.compile(r"Unnamed: \d+(_level_\d+)?|__UNNAMED__\d+|_duplicated_\d+")
_REPEATED = re.compile(r"(.+)(?:\.\d+|_duplicated_\d+)|(?![a-z0-9_]+$)(.+)_\d+", re.DOTALL)
_EXACT_INTEGERS = 2**53
_ROW_GROUP = 1 << 18


class PandasFrame(Protocol):
    """Stands for `pandas.DataFrame` in annotations, since pandas need not be installed."""

    @property
    def iloc(self) -> Any: ...


Frame: TypeAlias = "pl.DataFrame | pl.LazyFrame | PandasFrame"


@dataclass(frozen=True)
class InputFile:
    """`name` stands for the input in messages. `read()` gives all its bytes."""

    name: str
    size_bytes: int
    read: Callable[[], bytes] = field(repr=False)
    read_part: Callable[[int, int], bytes] | None = field(default=None, repr=False)

    def between(self, start: int, stop: int) -> bytes:
        return self.read_part(start, stop) if self.read_part else self.read()[start:stop]

    @classmethod
    def from_path(cls, path: str | PathLike[str], name: str | None = None) -> InputFile:
        """The file is opened now, to fail early, but not read until it is needed."""
        path = Path(path)
        name = name or path.name
        try:
            with path.open("rb") as file:
                size_bytes = fstat(file.fileno()).st_size
        except OSError as error:
            raise _unopened(name, error) from error
        read = partial(_read, path.absolute(), name)
        return cls(name, size_bytes, read, read)

    @classmethod
    def from_bytes(cls, data: bytes, name: str) -> InputFile:
        return cls(name, len(data), partial(bytes, data))

    @classmethod
    def from_frame(cls, frame: Frame, name: str) -> InputFile:
        """The frame as Parquet: the column names are row 1, and the first row of data is row 2.

        Equal frames give equal bytes, under one version of polars.
        """
        if not is_frame(frame):
            raise InputError(
                f"{name}: is a {type(frame).__name__}, not a polars or pandas data frame."
            )
        return cls.from_bytes(_parquet(frame, name), name)


Readable: TypeAlias = "str | PathLike[str] | InputFile | Frame"


def is_frame(value: object) -> bool:
    """Whether `value` is a polars DataFrame or LazyFrame, or a pandas DataFrame."""
    # A library that nobody has imported has made no frame.
    kinds = (("polars", "DataFrame"), ("polars", "LazyFrame"), ("pandas", "DataFrame"))
    return any(isinstance(value, getattr(sys.modules.get(home), kind, ())) for home, kind in kinds)


def as_input(source: Readable, name: str | None = None) -> InputFile:
    """Whatever a reader was given, under `name` if there is one."""
    if isinstance(source, InputFile):
        return replace(source, name=name) if name else source
    if isinstance(source, str | PathLike):
        return InputFile.from_path(source, name)
    if is_frame(source):
        return InputFile.from_frame(source, name or FRAME_NAME)
    raise TypeError(f"expected a path or a polars or pandas frame, not {type(source).__name__}")


def _read(path: Path, name: str, start: int = 0, stop: int | None = None) -> bytes:
    try:
        with path.open("rb") as file:
            if start:
                file.seek(start)
            return file.read(None if stop is None else stop - start)
    except OSError as error:
        raise _unopened(name, error) from error


def _unopened(name: str, error: OSError) -> InputError:
    return InputError(f"{name}: cannot be opened: {error.strerror}.")


def _parquet(frame: Frame, name: str) -> bytes:
    import polars as pl

    out = io.BytesIO()
    try:
        if isinstance(frame, pl.DataFrame | pl.LazyFrame):
            table = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
            # Renamed, because polars takes a name such as "*" for a pattern.
            columns = [(column.name, column.alias("cells")) for column in table.get_columns()]
        else:
            columns = list(_pandas_columns(frame, name))
        if not columns:
            raise InputError(f"{name}: is empty.")
        headers = _headers([label for label, _ in columns])
        plain = {header: _plain(cells) for header, (_, cells) in zip(headers, columns, strict=True)}
        pl.DataFrame(plain).rechunk().write_parquet(
            out, compression="zstd", statistics=False, row_group_size=_ROW_GROUP
        )
    except InputError:
        raise
    except (
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
        ArithmeticError,
        OSError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"{name}: cannot be taken as a table: {cause}.") from error
    return out.getvalue()


def _pandas_columns(frame: Any, name: str) -> Iterator[tuple[Any, pl.Series]]:
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        # Unnamed whole numbers are the positions that rows had before a filter or a sort.
        if label is None and (values.empty or values.inferred_type == "integer"):
            continue
        if label is None and values.dtype.kind == "f":
            # Where rows have a cell more than the header, read_csv shifts every column this way.
            raise InputError(
                f"{name}: has an index of numbers without a name, so its columns may be shifted. "
                "Name the index, drop it, or read the file with index_col=False."
            )
        yield label, _from_pandas(values)
    yield from ((label, _from_pandas(values)) for label, values in frame.items())


def _from_pandas(values: Any) -> pl.Series:
    """Without `polars.from_pandas`, which needs pyarrow and refuses a column of mixed types."""
    import numpy as np
    import polars as pl

    missing = np.asarray(values.isna())
    dtype = getattr(values.dtype, "numpy_dtype", values.dtype)
    if isinstance(dtype, np.dtype) and (dtype.kind in "biu" or dtype.char in "fd"):
        numbers = values.to_numpy(dtype=dtype.newbyteorder("="), na_value=dtype.type(0))
        return pl.Series("cells", numbers).set(pl.Series(missing), None)
    cells = zip(values.to_numpy(), missing.tolist(), strict=True)
    return pl.Series("cells", [None if gap else _text(cell) for cell, gap in cells], pl.String)


def _headers(labels: list[Any]) -> list[str]:
    """The headers as a sheet would show them, so that the reader sees gaps and rivals."""
    seen: Counter[str] = Counter()
    headers = []
    for label in labels:
        levels = [(_text(x) or "").strip() for x in (label if type(label) is tuple else [label])]
        header = " ".join(level for level in levels if level and not _NO_HEADER.fullmatch(level))
        if (repeat := _REPEATED.fullmatch(header)) and (repeat[1] or repeat[2]).strip() in seen:
            header = (repeat[1] or repeat[2]).strip()
        # Parquet needs distinct names. The reader trims them, so repeats are counted in blanks.
        count = f"{seen[header]:b}" if seen[header] or not header else ""
        headers.append(header + count.replace("0", " ").replace("1", "\t"))
        seen[header] += 1
    return headers


def _plain(cells: pl.Series) -> pl.Series:
    """A column as numbers or text, spelt as a workbook's cells are."""
    import polars as pl

    dtype = cells.dtype
    if dtype.is_float():
        cells = cells.fill_nan(None)
        # One gap makes floats of a column of codes, and 330.0 is no clock, nor 1.0 a yes.
        whole = ((cells == cells.floor()) & (cells.abs() < _EXACT_INTEGERS)).all()
        return cells.cast(pl.Int64) if whole else cells
    if dtype in (pl.Boolean, pl.Categorical, pl.Date, pl.Enum, pl.Null, pl.String):
        return cells.cast(pl.String)
    if dtype.is_integer():
        return cells
    if dtype == pl.Datetime:
        return cells.dt.replace_time_zone(None)
    # As text, a list where a number belongs is refused by its row. The reader would see no value.
    return pl.Series([_text(cell) for cell in cells.to_list()], dtype=pl.String)


def _text(cell: Any) -> str | None:
    """One cell of any type. It depends on the value alone, never on an address or a hash."""
    if isinstance(cell, Enum):
        return _text(cell.value)
    if isinstance(cell, str):
        return str(cell) if cell.isascii() else cell.encode(errors="replace").decode()
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return None
    kind = getattr(getattr(cell, "dtype", None), "kind", None) if _is_scalar(cell) else None
    if isinstance(cell, bool) or kind == "b":
        return "true" if cell else "false"
    if isinstance(cell, float) or kind == "f":
        # Unlike float(), str() keeps a float32's 9.525 from becoming 9.524999618.
        return None if cell != cell else str(cell).removesuffix(".0")
    if kind in ("m", "M"):
        return _text(cell.astype(f"{kind}8[us]").item())
    if isinstance(cell, Decimal):
        return None if cell.is_nan() else re.sub(r"\.0+$", "", str(cell))
    if isinstance(cell, datetime | time):
        return str(cell.replace(tzinfo=None))
    if isinstance(cell, timedelta):
        return _duration(cell)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, Mapping):
        return _text(list(cell.items()))
    if isinstance(cell, list | tuple | set | frozenset):
        items = [_text(item) or "" for item in cell]
        return f"[{', '.join(items if isinstance(cell, list | tuple) else sorted(items))}]"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", str(cell))


def _is_scalar(cell: object) -> bool:
    """Whether it is one of NumPy's scalars, and not an array or a quantity with a unit."""
    return isinstance(cell, getattr(sys.modules.get("numpy"), "generic", ()))


def _duration(span: timedelta) -> str:
    """Hours run on past 24, so that three days are not taken for twelve o'clock."""
    minutes, rest = divmod(abs(span), timedelta(minutes=1))
    sign = "-" if span < timedelta() else ""
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}".removesuffix(
        ".000000"
    )
