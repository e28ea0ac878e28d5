"""The reasons for which rows are set aside."""

import polars as pl

from pitcast.errors import InputError

# Why a row is set aside, and how much that matters. A row of text is no feature.
SEVERITY = {
    "bad_value": "error",
    "no_depth": "unassessed",
    "dent_with_loss": "unassessed",
    "crack_or_damage": "unassessed",
    "stray_depth": "unassessed",
    "not_covered": "unassessed",
    "dent_without_depth": "unassessed",
    "unknown_event": "unassessed",
    "text": "ignored",
}
PROBLEM_SCHEMA = pl.Schema(
    {"source_row": pl.Int64} | dict.fromkeys(("column", "reason", "severity", "code"), pl.String)
)


def refusal(label: str, errors: pl.DataFrame, advice: str = "") -> InputError:
    """One error that names the first few bad values."""
    lines = [
        f"{label}, row {row}" + (f", column {column!r}" if column else "") + f": {reason}."
        for row, column, reason in errors.select("source_row", "column", "reason").head(10).rows()
    ]
    if errors.height > len(lines):
        lines.append(f"{errors.height - len(lines):,} more rows have such problems.")
    return InputError("\n".join([*lines, advice]).strip())
