"""Unit conversion. Inside Pitcast, sizes are mm, distances m, pressures MPa and times years."""

import math
import re
from datetime import date, timedelta

__all__ = [
    "DAYS_PER_YEAR",
    "MM_PER_INCH",
    "MPA_PER_PSI",
    "M_PER_FOOT",
    "calendar_date",
    "decimal_year",
    "parse_length_mm",
    "parse_pressure_mpa",
]

MM_PER_INCH = 25.4
M_PER_FOOT = 0.3048
MPA_PER_PSI = 0.006894757293168361
DAYS_PER_YEAR = 365.25
CLOCK_FORMS = ("hh:mm", "hours", "degrees", "h.mm", "day_fraction")

LENGTH_MM = {
    "mm": 1.0,
    "cm": 10.0,
    "m": 1e3,
    "km": 1e6,
    "mil": MM_PER_INCH / 1e3,
    "in": MM_PER_INCH,
    "ft": M_PER_FOOT * 1e3,
    "mi": 5280 * M_PER_FOOT * 1e3,
}
PRESSURE_MPA = {
    "MPa": 1.0,
    "kPa": 1e-3,
    "bar": 0.1,
    "psi": MPA_PER_PSI,
    "ksi": MPA_PER_PSI * 1e3,
    "kgf/cm2": 0.0980665,
}
_SPELLINGS = {
    "mm": "mm millimetre millimetres millimeter millimeters milimetros мм 毫米",
    "cm": "cm см 厘米",
    "m": "m metre metres meter meters metros mts м 米",
    "km": "km км 千米 公里",
    "mil": "mil mils thou",
    "in": 'in inch inches " ″ pulg plg pulgadas pol polegadas zoll pouce pouces дюйм 英寸',
    "ft": "ft foot feet ' ′ pies pes fuss pieds 英尺",
    "mi": "mi mile miles millas milhas",
    "MPa": "mpa mpag n/mm2 мпа 兆帕",
    "kPa": "kpa kpag кпа 千帕",
    "bar": "bar barg bars бар",
    "psi": "psi psig lb/in2 lbf/in2 lb/pulg2 lb/plg2 lb/pol2 lpc lpcm",
    "ksi": "ksi",
    "kgf/cm2": "kgf/cm2 kgf/cm2g kg/cm2 kg/cm2g kp/cm2 кгс/см2 кг/см2",
    "%": "% pct percent %wt %t",
}
_UNIT_BY_SPELLING = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
# Every pressure is a gauge pressure, so "bar(g)" is bar, and "bar(a)" is no known unit.
_GAUGE = re.compile(r"(?<=psi|bar|[mk]pa|cm2)[ -]?\(?(?:g|gauge|ü|ue?|man|eff|rel)\.?\)?$")
_QUANTITY = re.compile(r"±?\s*([-+]?(?:\d[\d\s,.]*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


def parse_length_mm(text: str) -> float:
    """Read a length with its unit, in mm.

    >>> parse_length_mm("0.5 in")
    12.7
    """
    return _parse(text, LENGTH_MM)


def parse_pressure_mpa(text: str) -> float:
    """Read a pressure or a stress with its unit, in MPa.

    >>> parse_pressure_mpa("70 bar")
    7.0
    """
    return _parse(text, PRESSURE_MPA)


def decimal_year(day: date) -> float:
    """A date as a year with a fraction.

    >>> decimal_year(date(2020, 7, 2))
    2020.5
    """
    days_in_year = date(day.year, 12, 31).timetuple().tm_yday
    return day.year + (day.timetuple().tm_yday - 1) / days_in_year


def calendar_date(start: date, years: float) -> date:
    """The last whole day within `years` of `start`, so that a due date is never late.

    >>> calendar_date(date(2020, 1, 1), 0.5)
    datetime.date(2020, 7, 1)
    """
    return start + timedelta(days=math.floor(years * DAYS_PER_YEAR + 1e-6))


def quantity_unit(spelling: str) -> str | None:
    bare = spelling.strip().rstrip(".").lower().replace("²", "2").replace("^2", "2")
    return _UNIT_BY_SPELLING.get(_GAUGE.sub("", bare))


def split_quantity(text: str) -> tuple[float, str]:
    found = _QUANTITY.fullmatch(text.strip())
    if not found:
        raise ValueError(f"{text!r} is not a number followed by a unit")
    digits = re.sub(r"\s", "", found[1])
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(
            f"{text!r} is ambiguous: write {digits.replace(',', '')} or {digits.replace(',', '.')}"
        )
    grouped = re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+\.\d*", digits)
    try:
        value = float(digits.replace(",", "" if grouped else "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not a number followed by a unit")
    return value, quantity_unit(found[2]) or found[2]


def _parse(text: str, factors: dict[str, float]) -> float:
    value, unit = split_quantity(text)
    if unit not in factors:
        raise ValueError(f"{text!r} needs one of these units: {', '.join(factors)}")
    return value * factors[unit]
