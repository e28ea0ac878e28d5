"""Everything public in `pitcast.methods` describes its parameters, result and fields."""

import dataclasses
import importlib
import inspect
import pkgutil
import re

import pytest

import pitcast.methods

INTERNAL = {
    *("arrays", "cluster_strength", "criteria", "defect_risk", "strength"),
    *("growth_learning", "growth_model"),
}
MODULES = [
    importlib.import_module(f"pitcast.methods.{found.name}")
    for found in pkgutil.iter_modules(pitcast.methods.__path__)
    if not found.name.startswith("_") and found.name not in INTERNAL
]
# The last match counts, so that a rate is not taken for a time.
UNITS = {
    "_mm": "mm",
    "_m": "m",
    "_mpa": "MPa",
    "_deg": "degrees",
    "_pct": "percent",
    "_years": "years",
    "_mm_per_year": "mm a year",
    "_pct_per_year": "percent of the wall a year",
}


def public():
    for module in MODULES:
        for name in getattr(module, "__all__", ()):
            thing = getattr(module, name)
            label = f"{module.__name__.rpartition('.')[2]}.{name}"
            if inspect.isclass(thing):
                yield label, thing
                for member in vars(thing):
                    if not member.startswith("_"):
                        yield f"{label}.{member}", getattr(thing, member)
            else:
                yield label, thing


PUBLIC = dict(public())
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isroutine(inspect.unwrap(thing))]
CLASSES = [name for name, thing in PUBLIC.items() if dataclasses.is_dataclass(thing)]
PROPERTIES = [name for name, thing in PUBLIC.items() if isinstance(thing, property)]


def described(docstring, heading):
    """The entries of a numpydoc section that have a description, by name."""
    section = re.search(
        rf"^{heading}\n-+\n(.*?)(?:\n\n|\Z)", inspect.cleandoc(docstring or ""), re.M | re.S
    )
    entries = re.findall(r"^(\S.*)((?:\n {4}.+)+)", section[1] if section else "", re.M)
    return {
        name: " ".join(text.split())
        for names, text in entries
        for name in names.partition(" : ")[0].split(", ")
    }


def without_unit(entries):
    lacking = []
    for name, text in entries.items():
        units = [unit for ending, unit in UNITS.items() if name.endswith(ending)]
        if units and not re.search(rf"\b{units[-1]}\b", text, re.I):
            lacking.append(name)
    return lacking


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_a_module_says_what_is_public(module):
    assert module.__all__


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_result(name):
    function = PUBLIC[name]
    entries = described(function.__doc__, "Parameters")
    assert set(entries) == set(inspect.signature(function).parameters) - {"self"}
    assert not without_unit(entries)
    assert described(function.__doc__, "Returns")


@pytest.mark.parametrize("name", CLASSES)
def test_a_dataclass_describes_its_fields(name):
    kind = PUBLIC[name]
    fields = {field.name for field in dataclasses.fields(kind)}
    constants = {key for key, value in vars(kind).items() if isinstance(value, str | int | float)}
    entries = described(kind.__doc__, "Attributes")
    assert set(entries) == {key for key in fields | constants if not key.startswith("_")}
    assert not without_unit(entries)


@pytest.mark.parametrize("name", PROPERTIES)
def test_a_property_is_described(name):
    assert PUBLIC[name].__doc__


def test_the_search_finds_every_kind_of_public_thing():
    assert {"burst.assess", "entropy.peak", "entropy.Degradation.curve"} <= set(FUNCTIONS)
    assert {"matching.Boxes", "response.Responses"} <= set(CLASSES)
    assert "damage_types.DamageTypes.labels" in PROPERTIES


def test_a_bare_name_or_a_missing_unit_does_not_count():
    docstring = """Summary.

    Parameters
    ----------
    bare
    start_m, end_m
        The ends,
        in m.
    wall_mm : float
        The wall.

    Returns
    -------
    float
        A length.
    """
    entries = described(docstring, "Parameters")
    assert list(entries) == ["start_m", "end_m", "wall_mm"]
    assert without_unit(entries) == ["wall_mm"]
