"""Columns of text, in which few values recur."""

import polars as pl

from pitcast.tally._letters import HAN, PLAIN


def folded(text: pl.Expr) -> pl.Expr:
    """Text in the form that the word lists are written for."""
    spaced = text.str.replace_all(r"([a-z]{2})([A-Z])", "$1 $2")
    # A word of two letters, as in "InDent".
    spaced = spaced.str.replace_all(r"\b(In|On|At|No)([A-Z])", "$1 $2").str.to_lowercase()
    plain = spaced.str.replace_many(PLAIN).str.replace_all(f"[{HAN}]", " $0 ")
    # A lone space stays, which spares most of the replacing.
    return plain.str.replace_all(r"[\W_--?]{2,}|[\W_--[? ]]", " ").str.strip_chars()


def by_value(text: pl.Series, **columns: pl.Expr) -> pl.DataFrame:
    """Evaluate expressions of `text` once for each distinct value, since few values recur."""
    return looked_up(text, text.unique().to_frame("text").with_columns(**columns))


def looked_up(text: pl.Series, known: pl.DataFrame) -> pl.DataFrame:
    """For each cell, the other columns of the row of `known` that has it as its `text`."""
    if not text.count():
        row = known.filter(pl.col("text").is_null())
        return row.drop("text").select(pl.all().gather(pl.repeat(0, len(text))))
    cells = text.to_frame("text")
    found = cells.join(known, on="text", how="left", nulls_equal=True, maintain_order="left")
    return found.drop("text")
