"""Dates as people spell them. Day and month are never told apart by a guess."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

_MONTHS = (
    "jan янв",
    "feb фев",
    "mar мар",
    "apr апр",
    "may мая май",
    "jun июн",
    "jul июл",
    "aug авг",
    "sep сен",
    "oct окт",
    "nov ноя",
    "dec дек",
)
_MONTH_BY_STEM = {stem: n for n, stems in enumerate(_MONTHS, 1) for stem in stems.split()}
_TIME = re.compile(r"[t\s,]+\d{1,2}:\d\d.*$")
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])\s?(\d{1,2})\2\s?(\d{4})\.?")
_EXCEL_EPOCH = date(1899, 12, 30)
# More would overflow in `date`.
_MOST_DIGITS = 9
DATE_ORDERS = ("day_first", "month_first")


class DateError(ValueError):
    """Raised with the text alone. `cause` is the message without it."""

    cause = "is not a date: write it as YYYY-MM-DD"

    def __str__(self) -> str:
        return f"{self.args[0]!r} {self.cause}"


class AmbiguousDateError(DateError):
    cause = "may be day first or month first: write it as YYYY-MM-DD"


def date_order(texts: Iterable[str]) -> str | None:
    """The order that the dates themselves prove, by a day above 12."""
    found = [parts for text in texts if (parts := _YEAR_LAST.fullmatch(_bare(text)))]
    day_first, month_first = (any(int(parts[n]) > 12 for parts in found) for n in (1, 3))
    return None if day_first == month_first else DATE_ORDERS[month_first]


def parse_date(text: str, order: str | None = None) -> date:
    bare = _bare(text)
    if re.fullmatch(r"\d{5}([.,]\d+)?", bare):
        return _EXCEL_EPOCH + timedelta(days=int(bare[:5]))
    numbers = re.findall(r"\d+", bare)
    months = [
        _MONTH_BY_STEM[w[:3]] for w in re.findall(r"[^\W\d]+", bare) if w[:3] in _MONTH_BY_STEM
    ]
    if parts := re.fullmatch(r"(\d{4})([./-]?)(\d{1,2})\2(\d{1,2})", bare):
        year, month, day = int(parts[1]), int(parts[3]), int(parts[4])
        if not parts[2] and len(bare) != 8:
            year = 0
    elif parts := _YEAR_LAST.fullmatch(bare):
        day, month, year = int(parts[1]), int(parts[3]), int(parts[4])
        # Dates with dots are day first everywhere.
        order = order or date_order([text]) or ("day_first" if parts[2] == "." else None)
        if order is None and day != month and max(day, month) <= 12:
            raise AmbiguousDateError(text)
        if order == "month_first":
            day, month = month, day
    elif len(months) == 1 and sorted(len(number) == 4 for number in numbers) == [False, True]:
        if any(len(number) > _MOST_DIGITS for number in numbers):
            raise DateError(text)
        (day, year), month = sorted(map(int, numbers)), months[0]
    else:
        year = month = day = 0
    try:
        return date(year, month, day)
    except ValueError:
        raise DateError(text) from None


def _bare(text: str) -> str:
    return _TIME.sub("", text.strip().lower())
