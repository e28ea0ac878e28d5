"""The inspections that one table holds, as far as a first look can tell."""

import re
from collections.abc import Sequence
from dataclasses import replace

from pitcast.dates import date_order
from pitcast.tally._headers import EXACT, parse_header, rank
from pitcast.tally._locate import Located
from pitcast.tally._meanings import YEAR, undated
from pitcast.tally._runs import SeveralRuns
from pitcast.tally._statements import Label, Statement, statement


def depth_years(located: Located) -> list[int]:
    """The years that have a column of depths each."""
    return sorted(
        {
            int(year[0])
            for header in located.headers
            if (year := re.search(YEAR, parse_header(header).words))
            and (rank("tally", "depth", undated(header)) or 0) >= EXACT
        }
    )


def stacked_years(several: SeveralRuns) -> list[tuple[int, str]]:
    """Each year with its label. Labels without a year may be other lines, which are left out."""
    years = [re.search(YEAR, value) for value in several.values]
    found = [(int(year[0]), year.string) for year in years if year]
    return sorted(found) if len(found) == len(years) else []


def of_year(
    stated: Sequence[Statement], year: int, several: SeveralRuns | None = None
) -> list[Statement]:
    """What bears on the inspection of one year."""
    found = [
        e for e in stated if e.key != "date" or (not e.in_column and str(year) in (e.value or ""))
    ]
    for value in several.values if several else ():
        assert several is not None
        day = statement(Label("date", None), value, date_order(several.values))
        if day and str(year) in value:
            found.append(replace(day, source=f"column {several.header!r}"))
    return found
