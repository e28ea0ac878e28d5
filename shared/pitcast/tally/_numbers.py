"""Numbers as people write them: decimal commas, thousands separators, stations, `<10`."""

import re
from collections.abc import Iterable

import polars as pl

_PARTS = r"^(?P<sign>[<>≤≥]=?|±|\+/-)?(?P<digits>[-+]?[\d.,+]*\d\.?(?:[eE][-+]?\d+)?)(?P<unit>\D*)$"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_PLAIN_DECIMAL = re.compile(r"[0-9]+\.([0-9]{1,2}|[0-9]{4,})")
_WRITTEN_WITH = {
    ".": (
        r"^[-+]?(?:(?:[1-9]\d{0,2}(?:,\d{3})+|\d*|\d+\+\d+)\.\d*(?:[eE][-+]?\d+)?|[1-9]\d{0,2}(?:,\d{3}){2,})$"
    ),
    ",": (
        r"^[-+]?(?:(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*|\d+\+\d+),\d+(?:[eE][-+]?\d+)?|[1-9]\d{0,2}(?:\.\d{3}){2,})$"
    ),
}


def _split(text: pl.Series) -> pl.DataFrame:
    tight = text.str.replace_all(r"(\d)['’](\d)", "$1$2").str.replace_all(r"[\s\u202f]|^'", "")
    return tight.str.replace("−", "-").str.extract_groups(_PARTS).struct.unnest()


def decimal_marks(columns: Iterable[pl.Series]) -> set[str]:
    """The decimal marks that the values prove. `1,234` alone proves none."""
    marks = set()
    for text in columns:
        marked = text.filter(text.str.contains_any([".", ","]))
        # A sample nearly always settles it; only a column that might be fooled is read whole.
        parts = (marked.head(1000), marked.filter(marked.str.contains(",", literal=True)))
        for mark, shape in _WRITTEN_WITH.items():
            for part in parts:
                if part.is_empty() or not part.str.contains(mark, literal=True).any():
                    continue
                digits = _split(part)["digits"]
                if (digits.str.contains(shape) & ~digits.str.contains(_EITHER)).any():
                    marks.add(mark)
                    break
    return marks


def plain_numbers(text: pl.Series) -> pl.Series | None:
    """The values if every cell is a bare number, and its point is taken as the decimal mark."""
    values = text.cast(pl.Float64, strict=False).alias("value")
    if values.null_count() > text.null_count():
        return None
    finite = values.is_finite()
    return values if finite.all() else values.set(~finite, None)


def shows_decimal_point(text: pl.Series) -> bool:
    """Whether one of the first cells proves it, which spares most columns a full search."""
    return any(cell and _PLAIN_DECIMAL.fullmatch(cell) for cell in text.head(100).to_list())


def parse_numbers(text: pl.Series, decimal: str | None, *, stored: bool = False) -> pl.DataFrame:
    """`value`, its `sign` (such as `<`), its `unit`, and whether it was `ambiguous`.

    `decimal` settles values such as `1,234`. In a workbook (`stored`), a point is always decimal.
    """
    digits = pl.col("digits")
    either, comma = digits.str.contains(_EITHER), digits.str.contains(",", literal=True)
    as_point = digits.str.replace_all(",", "", literal=True)
    as_comma = digits.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
    ambiguous = either & comma & pl.lit(decimal is None)
    plain = (
        pl.when(ambiguous)
        .then(None)
        .when(either & (comma | pl.lit(not stored)) & pl.lit(decimal == ","))
        .then(as_comma)
        .when(either | digits.str.contains(_WRITTEN_WITH["."]))
        .then(as_point)
        .when(digits.str.contains(_WRITTEN_WITH[","]))
        .then(as_comma)
        .otherwise(digits)
        # A station such as 12+34.5 is its digits run together.
        .str.replace(r"^(-?\d+)\+(\d{2,3}(?:\.\d*)?)$", "$1$2")
        .cast(pl.Float64, strict=False)
    )
    return (
        _split(text)
        .with_columns(value=plain, ambiguous=ambiguous.fill_null(False))
        .select(
            pl.when(pl.col("value").is_finite()).then("value").alias("value"),
            "sign",
            pl.col("unit").replace("", None),
            "ambiguous",
        )
    )
