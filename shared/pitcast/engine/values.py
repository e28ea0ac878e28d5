"""Typed results as JSON data, and back. Both runners pass them this way, so both round alike."""

import dataclasses
import math
from collections.abc import Callable
from datetime import date
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from cattrs import Converter

_T = TypeVar("_T")
_SPREAD = "spread"


def spread() -> Any:
    """A field that holds a mapping, whose keys stand beside the other fields in JSON."""
    return dataclasses.field(metadata={_SPREAD: True})


def plain(value: Any) -> Any:
    """JSON data, with `None` for what is not finite."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return float(f"{value:.10g}") if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    if dataclasses.is_dataclass(value):
        data: dict[str, Any] = {}
        for field in dataclasses.fields(value):
            item = plain(getattr(value, field.name))
            data |= item if _SPREAD in field.metadata else {field.name: item}
        return data
    return value


def typed(kind: type[_T], data: Any) -> _T:
    """The inverse of `plain`. A `None` where a float must stand becomes NaN."""
    return _converter().structure(data, kind)


@cache
def _converter() -> "Converter":
    from cattrs import Converter
    from cattrs.gen import make_dict_structure_fn

    converter = Converter(detailed_validation=False)
    converter.register_structure_hook(date, lambda text, _: date.fromisoformat(text))
    converter.register_structure_hook(float, lambda x, _: math.nan if x is None else float(x))
    for kind in (bool, int, str):
        converter.register_structure_hook(kind, _exactly)

    def gathering(kind: type) -> Callable[[dict[str, Any], type], Any]:
        build: Callable[[dict[str, Any], type], Any] = make_dict_structure_fn(kind, converter)
        name = _spread_field(kind)
        own = {field.name for field in dataclasses.fields(kind)}
        return lambda data, _: build(
            {**data, name: {key: item for key, item in data.items() if key not in own}}, kind
        )

    converter.register_structure_hook_factory(lambda kind: bool(_spread_field(kind)), gathering)
    return converter


def _spread_field(kind: type) -> str:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return next((field.name for field in fields if _SPREAD in field.metadata), "")


def _exactly(value: Any, kind: type) -> Any:
    # Left to itself, the converter would take `None` for false.
    if not isinstance(value, kind):
        raise TypeError(f"{value!r} is no {kind.__name__}")
    return value
