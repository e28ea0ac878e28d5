"""The header and event words in `words/`, with a folder for each language.

Every entry is a regular expression, without look-around, over lower-case text whose punctuation has
become single spaces, and in which ё is е. Lists of the same name are joined. The English files
explain the lists.
"""

import re
import tomllib
from collections import defaultdict
from functools import cache
from importlib import resources
from typing import Any


@cache
def _patterns() -> dict[str, list[str]]:
    merged: dict[str, list[str]] = defaultdict(list)

    def collect(prefix: str, table: dict[str, Any]) -> None:
        for key, value in table.items():
            if isinstance(value, dict):
                collect(f"{prefix}{key}.", value)
            else:
                merged[prefix + key] += value

    for language in sorted((resources.files("pitcast.tally") / "words").iterdir(), key=str):
        for file in sorted(language.iterdir(), key=str):
            collect("", tomllib.loads(file.read_text(encoding="utf-8")))
    return dict(merged)


@cache
def pattern(key: str) -> str:
    """One regular expression, valid in Python and in polars, for all languages' entries."""
    joined = "|".join(_patterns().get(key, [r"\b\B"]))
    # On folded text this means the same as a Unicode \w, and compiles many times faster.
    return "(?:" + joined.replace(r"\w", "[^ ?]").replace(r"\d", "[0-9]") + ")"


def words(key: str) -> str:
    """As `pattern`, but matching whole words only."""
    return rf"\b{pattern(key)}\b"


@cache
def compiled(key: str, *, whole_words: bool = False) -> re.Pattern[str]:
    return re.compile(words(key) if whole_words else pattern(key))
