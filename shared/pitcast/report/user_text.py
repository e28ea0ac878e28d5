"""A user's text, made safe for files that cannot hold every character or any length."""

import re

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


def clipped(text: str | None, most: int) -> str:
    line = " ".join(printable(text or "").split())
    return line if len(line) <= most else line[: most - 1] + "…"
