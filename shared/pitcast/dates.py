"""Dates as people spell them. Day and month are never told apart by a guess."""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta

# English, Russian, Spanish, Portuguese, German and French, without accents.
_MONTHS = (
    "january январь января enero janeiro januar janner janvier",
    "february февраль февраля febrero fevereiro februar fevrier",
    "march марта marzo marco marz maerz mrz mars",
    "april апрель апреля abril avril",
    "may маи мая mayo maio",
    "june июнь июня junio junho juin",
    "july июль июля julio julho juillet",
    "august августа agosto aout",
    "september сентябрь сентября septiembre setiembre setembro septembre",
    "october октябрь октября octubre outubro oktober octobre",
    "november ноябрь ноября noviembre novembro novembre",
    "december декабрь декабря diciembre dezembro dezember decembre",
)
_MONTH_BY_STEM = {
    name[:letters]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for letters in range(3, len(name) + 1)
    if name[:letters] != "jui"
}
_CHINESE = re.compile(r"(\d{4})\s*年\s*(\d{1,2})\s*月\s*(\d{1,2})\s*[日号]?")
_TIME = re.compile(r"[t\s,]+\d{1,2}:\d\d.*$")
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])\s?(\d{1,2})\2\s?(\d{4})\.?")
_YEAR = r"(?:19|20)\d\d"
_NAME = r"(?<![^\W\d])(?P<name>[^\W\d]{3,10})"
# From the fullest to the barest. Those with a year of two digits are found only to be refused.
_SHAPES = (
    rf"{_YEAR}(?:[./-]\d\d?[./-]\d\d?(?:[t ]\d\d?:\d\d(?::[\d.]+)?)?|[01]\d[0-3]\d)",
    rf"{_YEAR} ?年 ?\d\d? ?月(?: ?\d\d? ?[日号]?)?",
    rf"\d\d?[./-]\d\d?[./-](?:{_YEAR}|\d\d)",
    rf"\b\d\d?(?:st|nd|rd|th|er| de)?[ ./-]*{_NAME}(?: de)?[ ,./-]*{_YEAR}",
    rf"{_NAME}[ .]+\d\d?(?:st|nd|rd|th)?[ ,]+{_YEAR}",
    rf"{_NAME}(?: de)?[ ,./-]+{_YEAR}",
    rf"(?:\d\d?[ -])?{_NAME}[ '/-]+\d\d",
    rf"{_YEAR}[/-][01]\d|[01]?\d[./-]{_YEAR}",
    rf"{_YEAR}(?:\.0| ?年| ?г\b\.?)?",
)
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
    months = [month for word in re.findall(r"[^\W\d_]+", bare) if (month := _month(word))]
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


def parse_period(text: str, order: str | None = None) -> tuple[date, date]:
    """The first and last day of a date, a month or a year."""
    bare = re.sub(r"\s*(年|月|г\.?|года?)$", "", _bare(text))
    if re.fullmatch(rf"{_YEAR}(\.0+)?", bare):
        return date(int(bare[:4]), 1, 1), date(int(bare[:4]), 12, 31)
    parts = re.fullmatch(
        rf"(?P<month>\w+?)(?:[\s,./-]|de\b)+(?P<year>{_YEAR})", bare
    ) or re.fullmatch(rf"(?P<year>{_YEAR})[\s./年-]+(?P<month>\w+)", bare)
    if parts:
        name, year = parts["month"], int(parts["year"])
        month = int(name) if re.fullmatch(r"\d\d?", name) else _month(name)
        if month and month <= 12:
            return date(year, month, 1), date(year, month, calendar.monthrange(year, month)[1])
    day = parse_date(text, order)
    return day, day


def split_date(text: str) -> tuple[str, str] | None:
    """What looks like a date, a month or a year in a header or a name, and the rest of it."""
    text = " ".join(text.replace("_", " ").split())
    for shape in _SHAPES:
        for found in re.finditer(rf"(?<![\d.])(?=({shape})(?!\d))", text, re.IGNORECASE):
            if "name" not in found.groupdict() or _month(found["name"].lower()):
                return found[1], f"{text[: found.start()]} {text[found.end(1) :]}".strip()
    return None


def _month(word: str) -> int | None:
    letters = unicodedata.normalize("NFKD", word)
    return _MONTH_BY_STEM.get("".join(c for c in letters if not unicodedata.combining(c)))


def _bare(text: str) -> str:
    return _TIME.sub("", _CHINESE.sub(r"\1-\2-\3 ", text).strip().lower())
