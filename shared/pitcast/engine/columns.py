"""A column, with its type, unit and meaning. Its name ends in its unit."""

from dataclasses import dataclass

import polars as pl

from pitcast.display import quantity_of

# Stands for the ERF of a defect with no strength left, since an empty cell would read as harmless.
LARGEST_ERF = 999.0
_CAPITALS = ("erf", "fpr", "dnv", "b31g", "pcorrc", "auc", "smys", "smts", "maop")


@dataclass(frozen=True)
class Column:
    name: str
    dtype: pl.DataType
    meaning: str
    short_title: str | None = None

    @property
    def quantity(self) -> str | None:
        """The unit that ends its name, such as `mm`."""
        return quantity_of(self.name)

    @property
    def title(self) -> str:
        """Its name in words, without the unit."""
        words = self.name.removesuffix(f"_{self.quantity}").split("_")
        title = " ".join(word.upper() if word in _CAPITALS else word for word in words)
        return title[0].upper() + title[1:]

    def published(self) -> pl.Expr:
        """Finite, and rounded so that equal inputs give equal files."""
        value = pl.col(self.name)
        if not self.dtype.is_float():
            return value
        if self.name.endswith("erf"):
            value = value.clip(upper_bound=LARGEST_ERF)
        finite = pl.when(value.is_finite()).then(value)
        if "probability" in self.name:
            tiny = pl.when(finite < 1e-15).then(0.0)
            return tiny.otherwise(finite.round_sig_figs(6)).alias(self.name)
        return finite.round(4 if self.quantity in ("m", "years", "year") else 6)


def number(name: str, meaning: str, short_title: str | None = None) -> Column:
    return Column(name, pl.Float64(), meaning, short_title)


def whole(name: str, meaning: str, short_title: str | None = None) -> Column:
    return Column(name, pl.Int64(), meaning, short_title)


def count(name: str, meaning: str) -> Column:
    return Column(name, pl.UInt32(), meaning)


def text(name: str, meaning: str, short_title: str | None = None) -> Column:
    return Column(name, pl.String(), meaning, short_title)


def flag(name: str, meaning: str) -> Column:
    return Column(name, pl.Boolean(), meaning)


def day(name: str, meaning: str) -> Column:
    return Column(name, pl.Date(), meaning)


SOURCE_ROW = whole("source_row", "The row in the file, as a spreadsheet numbers it", "Row")
