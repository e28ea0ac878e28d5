"""Manifest keys: marshmallow fields that read units, held on the dataclasses that they fill."""

import dataclasses
import re
from collections.abc import Callable, Collection, Mapping
from datetime import date
from functools import cache
from typing import Any

from marshmallow import Schema, ValidationError, fields, post_load, pre_load, validate

from pitcast.dates import parse_date
from pitcast.display import Display, system_of
from pitcast.text import suggestion
from pitcast.units import parse_length_mm, parse_pressure_mpa, split_quantity

Field = fields.Field[Any]
KG_PER_M3 = {"kg/m3": 1.0, "g/cm3": 1e3, "lb/ft3": 16.018463}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def key(
    field: Field,
    about: str,
    *,
    name: str | None = None,
    default: Any = None,
    required: bool = False,
) -> Any:
    """A dataclass field that is read from the manifest key `name`, by default its own name."""
    field.data_key, field.required, field.allow_none = name, required, not required
    field.error_messages["required"] = "must be given."
    field.error_messages["null"] = "must be given."
    field.metadata = {**field.metadata, "description": about}
    if required:
        return dataclasses.field(metadata={"field": field})
    return dataclasses.field(default=default, metadata={"field": field})


@cache
def schema_of(model: type) -> type[Schema]:
    declared = {field.name: field.metadata["field"] for field in dataclasses.fields(model)}
    known = [field.data_key or name for name, field in declared.items()]

    class Section(Schema):
        error_messages = {"type": "must be a table of keys and values."}  # noqa: RUF012

        @pre_load
        def _known_keys(self, data: Any, **_: Any) -> Any:
            if not isinstance(data, Mapping):
                return data
            folded = {str(name).strip().lower(): value for name, value in data.items()}
            errors = {
                name[:60]: [f"is not a known key. {suggestion(name[:60], known)}"]
                for name in folded
                if name not in known
            }
            if errors or len(folded) < len(data):
                raise ValidationError(errors or "has a key twice, in different letter case.")
            return folded

        @post_load
        def _built(self, data: dict[str, Any], **_: Any) -> Any:
            return model(**{name: value for name, value in data.items() if value is not None})

    return Section.from_dict(declared, name=model.__name__)


class Parsed(fields.String):
    """Text that a function turns into a value. Its `ValueError` is the message."""

    def __init__(self, parse: Callable[[str], Any], example: str, **metadata: Any) -> None:
        super().__init__(metadata={"example": example, **metadata})
        self._parse, self._example = parse, example

    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValidationError(f'must be text, as in "{self._example}".')
        written = str(value).strip()
        if not written or len(written) > 255 or _CONTROL.search(written):
            raise ValidationError("must be 1 to 255 characters, without control characters.")
        try:
            return self._parse(written)
        except ValueError as error:
            raise ValidationError(f"{error}.") from None


def text(example: str) -> Field:
    return Parsed(str, example)


def choice(allowed: Collection[str]) -> Field:
    def parse(written: str) -> str:
        def bare(word: str) -> str:
            return re.sub(r"[\s_-]", "", word.lower()).replace("×", "x")

        for word in allowed:
            if bare(word) == bare(written):
                return word
        raise ValueError(f"{written!r} is not one of {', '.join(allowed)}")

    return Parsed(parse, next(iter(allowed)), enum=list(allowed))


def system_written(written: str) -> str | None:
    """The system of a length or a pressure as the user wrote it."""
    try:
        return system_of(split_quantity(written)[1])
    except ValueError:
        return None


def _bounded(
    parse: Callable[[str], float], least: float, most: float, unit: str
) -> Callable[[str], float]:
    def parse_within(written: str) -> float:
        value = parse(written)
        if not least <= value <= most:
            if system_written(written) == "us":
                said = [Display("us").quoted(each, unit.lower()) for each in (value, least, most)]
                raise ValueError("{!r} is {}, outside {} to {}".format(written, *said))
            raise ValueError(
                f"{written!r} is {value:g} {unit}, outside {least:g} to {most:g} {unit}"
            )
        return round(value, 9)

    return parse_within


def length_mm(least: float, most: float, example: str) -> Field:
    return Parsed(_bounded(parse_length_mm, least, most, "mm"), example, stored_in="mm")


def length_m(least: float, most: float, example: str) -> Field:
    return Parsed(
        _bounded(lambda written: parse_length_mm(written) / 1e3, least, most, "m"),
        example,
        stored_in="m",
    )


def pressure_mpa(least: float, most: float, example: str) -> Field:
    return Parsed(_bounded(parse_pressure_mpa, least, most, "MPa"), example, stored_in="MPa")


def density(example: str) -> Field:
    def parse(written: str) -> float:
        value, unit = split_quantity(written)
        spelt = unit.lower().replace("³", "3").replace("^", "").replace(" ", "")
        if spelt not in KG_PER_M3:
            raise ValueError(f"{written!r} needs one of these units: {', '.join(KG_PER_M3)}")
        return value * KG_PER_M3[spelt]

    return Parsed(_bounded(parse, 300, 2500, "kg/m3"), example)


def _percent(written: str) -> float:
    value, unit = split_quantity(written)
    if unit != "%":
        raise ValueError(f'{written!r} needs a percent sign, as in "10%"')
    return value


def percent(least: float, most: float, example: str) -> Field:
    return Parsed(_bounded(_percent, least, most, "%"), example, stored_in="%")


@dataclasses.dataclass(frozen=True)
class Tolerance:
    value: float
    unit: str


def tolerance(example: str) -> Field:
    def parse(written: str) -> Tolerance:
        unit = split_quantity(written)[1]
        if unit == "%":
            return Tolerance(_bounded(_percent, 0.1, 50, "%")(written), "%")
        if not unit:
            raise ValueError(f'{written!r} needs a unit, as in "10%" or "0.5 mm"')
        return Tolerance(_bounded(parse_length_mm, 0.001, 10, "mm")(written), "mm")

    return Parsed(parse, example)


def day(example: str) -> Field:
    def parse(written: str) -> date:
        found = parse_date(written)
        if not 1850 <= found.year <= 2200:
            raise ValueError(f"{written!r} is outside the years 1850 to 2200")
        return found

    return Parsed(parse, example, format="date")


class _Number(fields.Float):
    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> float:
        if isinstance(value, str):
            share = value.strip().endswith("%")
            return super()._deserialize(value.strip(" %").replace(",", "."), attr, data) / (
                100 if share else 1
            )
        return super()._deserialize(value, attr, data, **kwargs)


def _between(least: float, most: float) -> validate.Range:
    return validate.Range(least, most, error="must be from {min} to {max}, not {input}.")


def number(least: float, most: float) -> Field:
    return _Number(validate=_between(least, most), error_messages={"invalid": "must be a number."})


def whole(least: int, most: int) -> Field:
    return fields.Integer(
        strict=True,
        validate=_between(least, most),
        error_messages={"invalid": "must be a whole number."},
    )


def flag() -> Field:
    return fields.Boolean(error_messages={"invalid": "must be true or false."})


def several(item: Field, most: int, kind: type[fields.List[Any]] = fields.List) -> Field:
    return kind(item, validate=validate.Length(max=most, error="may have at most {max} entries."))


def exactly(item: Field, count: int) -> Field:
    return fields.List(item, validate=validate.Length(equal=count, error="needs {equal} entries."))


class OneOrSeveral(fields.List[Any]):
    """Takes `[name]` as well as `[[name]]`."""

    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> Any:
        return super()._deserialize([value] if isinstance(value, dict) else value, attr, data)


def table(value: Field, as_toml: str, most: int = 200) -> Field:
    return fields.Dict(
        text("name"),
        value,
        metadata={"as_toml": as_toml},
        validate=validate.Length(max=most, error="may have at most {max} entries."),
    )


def section(model: type) -> Field:
    return fields.Nested(schema_of(model))


class Rows(fields.Raw):
    """Inline rows. Their cells are checked by column when they are read, which is far faster."""

    def __init__(self) -> None:
        super().__init__(metadata={"type": ["array", "null"], "items": {"type": "object"}})

    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> Any:
        if not isinstance(value, list) or set(map(type, value)) != {dict}:
            raise ValidationError("must be a list of one or more objects, keyed by column header.")
        if {type(cell) for row in value for cell in row.values()} & {dict, list}:
            raise ValidationError("may hold only text, numbers and nulls as values.")
        return value
