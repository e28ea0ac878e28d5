"""What the name of a sheet or a file says of its rows, as "Cracks" or "Joint list" does."""

import re
from functools import lru_cache

from pitcast.tally._headers import parse_header
from pitcast.tally._vocabulary import compiled

FLAWS = ("crack", "damage", "dent", "weld_anomaly")
LANDMARKS = ("marker", "valve")
_TITLES = (*FLAWS, "corrosion", "weld", *LANDMARKS, "other")


@lru_cache(maxsize=256)
def title_of(name: str) -> str | None:
    """One of `_TITLES`, if the name holds nothing more."""
    stem = re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", re.split(r"[/\\]", name)[-1])
    words = parse_header(re.sub(r"\d+", " ", stem)).words
    filler = compiled("titles.filler", whole_words=True)
    for title in _TITLES:
        rest, found = compiled(f"titles.{title}", whole_words=True).subn(" ", words)
        if found and not filler.sub("", rest).strip():
            return title
    return None
