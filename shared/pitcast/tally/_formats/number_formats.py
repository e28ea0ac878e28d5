"""Which numbers a spreadsheet's number format shows as percent."""

import operator
import re
from collections.abc import Iterable, Mapping

import polars as pl

_BUILT_IN = {9: "0%", 10: "0.00%", 67: "t0%", 68: "t0.00%"}
# Quoted text, an escaped character, and the character after a spacer or a filler.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d*\.?\d+)\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


def percent_styles(format_ids: Iterable[int], custom: Mapping[int, str]) -> dict[int, str]:
    """The format of each style that shows some numbers as percent, by the style's number."""
    codes = {
        n: code for n, code in {**_BUILT_IN, **custom}.items() if any(map(_scales, _cut(code)))
    }
    return {style: codes[n] for style, n in enumerate(format_ids) if n in codes}


def shows_percent(code: str, value: pl.Expr) -> pl.Expr:
    """A format has sections for positive, negative and zero, unless it states conditions."""
    *firsts, last = [section for section in _cut(code)[:3] if "@" not in section] or [""]
    usual = [value >= 0] if len(firsts) == 1 else [value > 0, value < 0]
    shown = pl.lit(_scales(last))
    if not firsts and (stated := _CONDITION.search(last)):
        return shown & _COMPARE[stated[1]](value, float(stated[2]))  # type: ignore[no-any-return]
    for section, applies in reversed(list(zip(firsts, usual, strict=False))):
        if stated := _CONDITION.search(section):
            applies = _COMPARE[stated[1]](value, float(stated[2]))
        shown = pl.when(applies).then(_scales(section)).otherwise(shown)
    return shown


def _cut(code: str) -> list[str]:
    return _LITERAL.sub("", code).split(";")


def _scales(section: str) -> bool:
    return "%" in re.sub(r"\[[^\]]*\]", "", section)
