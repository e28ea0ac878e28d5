"""A summary's answer and first digs as text, for a terminal."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pitcast.display import Display, clock

_FIRST_DIGS = 5


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def wrapped(text: str, label: str, width: int) -> str:
    lines = textwrap.fill(
        printable(text),
        max(width, 40),
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_on_hyphens=False,
    )
    return lines or label


def aligned(rows: Sequence[Sequence[object]]) -> Iterator[str]:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield ("  " + "  ".join(padded)).rstrip()


def first_digs(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    return list(summary["analyses"].get("integrity", {}).get("first_digs", [])[:_FIRST_DIGS])


def described(summary: Mapping[str, Any], width: int = 100) -> str:
    """It reads plain data, since the summary may come from a service of another version."""
    answer, show = summary["answer"], Display(summary["parameters"]["options"]["units"])
    indent = max((len(finding["topic"]) for finding in answer["findings"]), default=0) + 2
    lines = [wrapped(answer["headline"], "", width), ""]
    lines += [wrapped(f["text"], f["topic"].ljust(indent), width) for f in answer["findings"]]
    rows = [
        (
            dig["dig"],
            "immediate" if dig["response"] == "immediate" else dig["due"],
            show(dig["start_m"], "m"),
            dig["joint"] or "-",
            show(dig["offset_m"], "m"),
            clock(dig["clock_deg"]),
            dig["reason"],
        )
        for dig in first_digs(summary)
    ]
    if rows:
        lines += ["", *aligned([("Dig", "Due", "At", "Joint", "From weld", "Clock", "Why"), *rows])]
    return "\n".join(lines)
