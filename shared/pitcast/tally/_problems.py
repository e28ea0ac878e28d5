"""The reasons for which rows are set aside."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from pitcast.errors import InputError

# Why a row is set aside, and how much that matters. A row of text is no feature.
SEVERITY = {
    "bad_value": "error",
    "bad_cell": "error",
    "unclear_depth": "unassessed",
    "no_depth": "unassessed",
    "dent_with_loss": "unassessed",
    "crack_or_damage": "unassessed",
    "stray_depth": "unassessed",
    "not_covered": "unassessed",
    "dent_without_depth": "unassessed",
    "unknown_event": "unassessed",
    "no_reading": "unassessed",
    "text": "ignored",
}
# A defect can still be assessed without a cell of these meanings.
SPARE_MEANINGS = ("length", "width", "wall", "smys", "smts", "maop", "diameter")
PROBLEM_SCHEMA = pl.Schema(
    {"source_row": pl.Int64} | dict.fromkeys(("column", "reason", "severity", "code"), pl.String)
)


def described(set_aside: pl.DataFrame) -> dict[str, Any]:
    """As a reading gives them: how many, and the first, with errors before the rest."""
    first = set_aside.sort(pl.col("severity") != "error", maintain_order=True).head(1000)
    return {"set_aside_count": set_aside.height, "set_aside": first.to_dicts()}


def refusal(
    label: str, errors: pl.DataFrame, advice: str = "", parts: Sequence[tuple[int, str]] = ()
) -> InputError:
    """One error that names the first few bad values. `parts` has the label of each further list,
    after the number from which its rows count."""
    lines = []
    for row, column, reason in errors.select("source_row", "column", "reason").head(10).rows():
        base, name = max(each for each in ((0, label), *parts) if each[0] < row)
        lines.append(
            f"{name}, row {row - base}"
            + (f", column {column!r}" if column else "")
            + f": {reason}."
        )
    if errors.height > len(lines):
        lines.append(f"{errors.height - len(lines):,} more rows have such problems.")
    return InputError("\n".join([*lines, advice]).strip())
