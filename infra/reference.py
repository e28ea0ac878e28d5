"""Write the manual's reference tables from the declarations: `python -m infra.reference`.

Each stands between two comments in its page. A test fails while one is out of date.
"""

import dataclasses
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from marshmallow import fields, validate

from pitcast.analyses.features import FEATURES, PARTS
from pitcast.catalog import GRAPH
from pitcast.engine.columns import SOURCE_ROW, Column
from pitcast.manifest.keys import Rows
from pitcast.manifest.model import Inspection, Pipeline, Section, Source
from pitcast.methods import criteria

DOCS = Path(__file__).parent.parent / "docs"
_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def current(page: str) -> str:
    """The text of a page with its generated blocks brought up to date."""
    models = {
        "pipeline": Pipeline,
        "source": Source,
        "inspections": Inspection,
        "sections": Section,
    }
    models |= {section.name: section.model for section in GRAPH.form.own_inputs}
    blocks = {name: _keys(model) for name, model in models.items()}
    blocks |= {"options": _keys(GRAPH.form.options_model), "analyses": _analyses()}
    blocks["gas"] = _criteria(criteria.GAS, criteria.GAS_LIMITS)
    blocks["liquid"] = _criteria(criteria.LIQUID, criteria.LIQUID_LIMITS)
    blocks["tables"] = "\n".join(_tables())
    return _BLOCK.sub(lambda found: f"{found[1]}\n{blocks[found[2]]}\n{found[3]}", page)


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _analyses() -> str:
    return _table(
        ("Analysis", "Gives", "Needs"),
        (
            (f"`{each.name}`", each.about, ", ".join(f"`{key}`" for key in each.needs))
            for each in GRAPH.analyses.values()
        ),
    )


def _criteria(today: Sequence[criteria.Criterion], limits: Sequence[criteria.Limit]) -> str:
    rows = [(each.words, each.time.words, each.clause) for each in today]
    rows += [
        (
            each.words,
            f"then, or in {each.grace.words} if later" if each.grace else "then",
            each.clause,
        )
        for each in limits
    ]
    return _table(
        ("Condition", "Due", "Source"), ((f"{w[0].upper()}{w[1:]}", *rest) for w, *rest in rows)
    )


def _tables() -> Iterator[str]:
    def listing(columns: Iterable[Column]) -> str:
        return _table(("Column", "Meaning"), ((f"`{c.name}`", c.meaning) for c in columns))

    added = {column: part for part in reversed(PARTS) for column in part.columns}
    del added[SOURCE_ROW]
    yield f"## `{FEATURES.name}`\n\n{FEATURES.about}.\n"
    yield listing(column for column in FEATURES.columns if column not in added)
    for part in PARTS:
        yield f"{part.about}:\n"
        yield listing(column for column in part.columns if added.get(column) is part)
    seen: dict[tuple[Column, ...], str] = {}
    for table in GRAPH.tables.values():
        if table is not FEATURES:
            twin = seen.get(tuple(table.columns))
            yield f"## `{table.name}`\n\n{table.about}.\n"
            yield f"Its columns are those of `{twin}`.\n" if twin else listing(table.columns)
            seen[tuple(table.columns)] = table.name


def _keys(model: type) -> str:
    inherited = () if model is Source or not issubclass(model, Source) else Source.__annotations__
    rows = []
    for field in dataclasses.fields(model):
        if field.name not in inherited:
            key = field.metadata["field"]
            about = key.metadata["description"]
            rows.append((f"`{key.data_key or field.name}`", about, _values(key), _default(field)))
    return _table(("Key", "Meaning", "Values", "Default"), rows)


def _values(key: Any) -> str:
    if isinstance(key, Rows):
        return "a list"
    if isinstance(key, fields.Nested):
        own = [f"`{name}`" for name in key.schema.fields if name not in Source.__annotations__]
        of_file = "the keys of every file, " * ("file" in key.schema.fields)
        return f"tables with {of_file}{', '.join(own[:-1])} and {own[-1]}"
    if isinstance(key, fields.Boolean):
        return "`true`, `false`"
    if isinstance(key, fields.List):
        return f"a list: {_values(key.inner)}"
    if isinstance(key, fields.Dict):
        return f"such as `{key.metadata['as_toml']}`"
    if "enum" in key.metadata:
        return ", ".join(f"`{word}`" for word in key.metadata["enum"])
    for check in key.validators:
        if isinstance(check, validate.Range):
            return f"{check.min:,.10g} to {check.max:,.10g}"
    return f'such as `"{key.metadata["example"]}"`'


def _default(field: "dataclasses.Field[Any]") -> str:
    value, key = field.default, field.metadata["field"]
    if key.required or value is None or value == ():
        return "required" * key.required
    if unit := key.metadata.get("stored_in"):
        return f'`"{value:g}{" " * (unit != "%")}{unit}"`'
    if isinstance(value, tuple):
        return f"`[{', '.join(f'{each:g}' for each in value)}]`"
    if isinstance(value, bool | str):
        return f"`{json.dumps(value) if isinstance(value, bool) else value}`"
    return f"{value:,.10g}"


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        path.write_text(current(path.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
