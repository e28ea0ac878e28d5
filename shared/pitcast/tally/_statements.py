"""A value that a file states about its line or its run, written as a manifest takes it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from pitcast.dates import AmbiguousDateError, DateError, parse_period, split_date
from pitcast.grades import steel
from pitcast.tally._headers import parse_header, unit_named
from pitcast.tally._vocabulary import compiled
from pitcast.units import LENGTH_MM, MM_PER_INCH, PRESSURE_MPA

RUN_KEYS = ("date", "depth_tolerance")
_SIZES = ("outside_diameter", "diameter", "nps", "dn", "other_size")
_LABELS = (
    *(*RUN_KEYS, "start", "other_date", *_SIZES, "wall_thickness", "grade", "smys", "maop"),
    *("design_factor", "commissioned", "service"),
)
_SERVICES = ("gas", "liquid")
# ASME B36.10: DN, NPS and the outside diameter in inches. From NPS 14 on, the last two are equal.
_PIPES = (
    *((50, 2, 2.375), (65, 2.5, 2.875), (80, 3, 3.5), (90, 3.5, 4.0), (100, 4, 4.5)),
    *((125, 5, 5.563), (150, 6, 6.625), (200, 8, 8.625), (250, 10, 10.75), (300, 12, 12.75)),
    *((25 * size, size, size) for size in range(14, 62, 2)),
)
_RANGES: dict[str, tuple[dict[str, float], float, float]] = {
    "outside_diameter": (LENGTH_MM, 40, 3000),
    "wall_thickness": (LENGTH_MM, 1, 100),
    "smys": (PRESSURE_MPA, 100, 1200),
    "maop": (PRESSURE_MPA, 0.05, 100),
    "design_factor": ({"": 1.0}, 0.1, 1),
    "depth_tolerance": (LENGTH_MM, 0.01, 10),
    "share": ({"%": 1.0}, 1, 50),
}
# Half of what rounding puts between one value in two units, or between X80 and L555.
_ROUNDING, _STEEL_ROUNDING = 0.0015, 0.004
_NUMBER = re.compile(r"(?:±|\+/?-)?\s*(\d{1,3}(?:\s\d{3})+|\d[\d.,]*|\.\d+)\s*-?\s*(.*)")
_GRADE = re.compile(r"\b(?:[XХ][ -]?\d\d|L ?\d{3})(?!\d)|\bGR(?:ADE)?\.? ?[AB]\b|\b5L B\b")


@dataclass(frozen=True)
class Statement:
    """`value` is None if `text` cannot be used, and `note` says why.

    Statements agree if their `span`s overlap. `record` has the other cells of its row or column.
    """

    key: str
    text: str
    value: str | None = None
    span: tuple[float, float] | None = None
    note: str | None = None
    source: str = ""
    in_column: bool = False
    record: tuple[str, ...] = ()

    def unused(self, note: str) -> "Statement":
        return replace(self, value=None, span=None, note=note)

    def described(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "record"}


@dataclass(frozen=True)
class Label:
    meaning: str
    unit: str | None


def label_of(text: str) -> Label | None:
    if len(text) > 80 or not any(map(str.isalpha, text)):
        return None
    header = parse_header(re.sub(r"^[\s#*]*(\d+(\.\d+)*[.)]?\s+)?|[\s:：=*]+$", "", text))
    bare = " ".join(compiled("cover.filler", whole_words=True).sub(" ", header.words).split())
    known = (name for name in _LABELS if compiled(f"cover.{name}").fullmatch(bare))
    return next((Label(name, header.unit) for name in known), None)


def statement(label: Label, text: str, order: str | None = None) -> Statement | None:
    """What `text` says under a label, or None if it is no value of that kind."""
    key, text = label.meaning, " ".join(text.split())
    if len(text) > 80:
        return None
    if key in ("date", "start", "other_date", "commissioned"):
        return _day(key, text, order)
    if key == "grade":
        return _grade(text)
    if key == "service":
        words = parse_header(text).words
        named = (
            n for n, name in enumerate(_SERVICES) if compiled(f"cover.{name}").fullmatch(words)
        )
        return next((Statement(key, text, _SERVICES[n], (n, n)) for n in named), None)
    return _diameter(label, text) if key in _SIZES else _quantity(key, text, label.unit)


def _day(key: str, text: str, order: str | None) -> Statement | None:
    found = Statement(key, text)
    # Of a run that took several days, the first.
    start = re.split(r"\s(?:to|[-–])\s", text)[0]
    if not re.fullmatch(r"\d{5}(\.\d+)?", start):
        if not (parts := split_date(start)) or parts[1][:1].isalpha():
            return None
        start = start if re.search(r"\d", parts[1]) else parts[0]
    try:
        first, last = parse_period(start, order)
    except AmbiguousDateError:
        return found.unused("it may be day first or month first")
    except DateError:
        return found.unused("it is not one whole date")
    if first != last and key != "commissioned":
        return found.unused("it is not one whole date")
    if not 1850 <= last.year <= date.today().year + 1:
        return found.unused("it is implausible")
    note = "its last day is taken, which gives the fastest growth" if first != last else None
    return Statement(key, text, last.isoformat(), (first.toordinal(), last.toordinal()), note)


def _grade(text: str) -> Statement | None:
    names = _GRADE.findall(text.upper()) or [text]
    try:
        yields_mpa = [steel(name).smys_mpa for name in names]
    except ValueError:
        unknown = Statement("grade", text).unused("it is no API 5L grade, so give smys and smts")
        return unknown if re.fullmatch(r"[^\W\d]\w*[ .-]?\d[\w.]*|\d+[^\W\d]\w*", text) else None
    if max(yields_mpa) > min(yields_mpa) * (1 + 2 * _STEEL_ROUNDING):
        return Statement("grade", text).unused("it names several grades")
    name = re.sub(r"GRADE|GR|API|5L|[ .-]", "", names[0].upper().replace("Х", "X"))
    return Statement("grade", text, name, _around(yields_mpa[0], _STEEL_ROUNDING))


def _diameter(label: Label, text: str) -> Statement | None:
    meaning, size = label.meaning, text
    if named := re.fullmatch(r"(?i)(nps|dn|ду) ?(\d.*)|(\d.*?) ?(nps|nb)", text):
        meaning, size = (named[1] or named[4]).lower(), named[2] or named[3]
        meaning = {"nb": "diameter", "ду": "other_size"}.get(meaning, meaning)
    unit = {"nps": "in", "dn": "mm", "other_size": "mm"}.get(meaning, label.unit)
    size = re.sub(r"(?i)^[øφф⌀] ?| ?o\.?d\.?$", "", size)
    if not (found := _quantity("outside_diameter", size, unit)):
        return None
    found = replace(found, text=text)
    if meaning == "outside_diameter" or not found.value:
        return found
    number, unit = found.value.split()
    for dn, nps, outside_in in _PIPES:
        if (float(number), unit) in ((dn, "mm"), (nps, "in")) and meaning != "other_size":
            outside_mm = outside_in * MM_PER_INCH
            value = f"{outside_in:g} in" if unit == "in" else f"{outside_mm + 1e-6:.1f} mm"
            note = f"the outside diameter of nominal size {text} by ASME B36.10"
            note = "" if value == found.value else note
            return replace(found, value=value, span=_around(outside_mm), note=note or None)
    if meaning == "diameter":
        return found
    return found.unused("it is a nominal size, not an outside diameter")


def _quantity(key: str, text: str, unit: str | None) -> Statement | None:
    if not (parts := _NUMBER.fullmatch(text)):
        return None
    found = Statement(key, text)
    # What follows may be the same in another unit, or the certainty that a manifest assumes.
    after = r"\s*\(\s*g\s*\)$|\s*\([\d.,\s]+[^\d()%]+\)$|\s*(\(|@|at|,)\s*80\s*%[^\d]*$"
    spelt = re.sub(after, "", parts[2]).strip()
    scale = 1.0
    if key == "depth_tolerance" and spelt.lower() in ("t", "wt"):
        unit, scale = "%", 100.0
    elif spelt and not (unit := unit_named(spelt.replace("''", '"').replace("”", '"'))):
        return found.unused("it is not one number with a known unit")
    if key == "design_factor":
        unit, scale = "", 0.01 if unit == "%" else 1.0
    elif not unit:
        return found.unused("it has no unit")
    factors, least, most = _RANGES["share" if unit == "%" and key in RUN_KEYS else key]
    factor = factors.get(unit, 0.0)
    numbers = [n * scale for n in _readings(parts[1]) if least <= n * scale * factor <= most]
    if not numbers:
        return found.unused("it is implausible")
    if len(numbers) > 1 and "," in parts[1]:
        return found.unused("its comma may mark decimals or thousands")
    span = _around(numbers[0] * factor, _STEEL_ROUNDING if key == "smys" else _ROUNDING)
    return Statement(key, text, f"{numbers[0]:.8g} {unit}".strip(), span)


def _readings(digits: str) -> Iterator[float]:
    digits = re.sub(r"\s", "", digits).rstrip(".,")
    if re.fullmatch(r"\d*[.,]?\d+", digits):
        yield float(digits.replace(",", "."))
    for group, mark in (",.", ".,"):
        if re.fullmatch(rf"[1-9]\d{{0,2}}([{group}]\d{{3}})+([{mark}]\d+)?", digits):
            yield float(digits.replace(group, "").replace(mark, "."))


def _around(size: float, share: float = _ROUNDING) -> tuple[float, float]:
    return size * (1 - share), size * (1 + share)
