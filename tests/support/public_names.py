"""Record a release's public names, for the test that every later release keeps them.

Run `python -m tests.support.public_names` once for each release, with the interpreter that has
that release installed, and commit the file that it writes to tests/stored. Never write over that
of an older release.

A record maps each name to facts about it. Later releases may add names and facts, but no fact that
ends in `!`, which marks what a caller must give.
"""

import dataclasses
import enum
import inspect
import json
import pkgutil
import tempfile
from importlib import import_module
from pathlib import Path

import click

import pitcast
import pitcast.methods
import pitcast.tally
from pitcast_cli.main import cli
from pitcast_cli.services import Settings
from tests.support.services import Service

ROOT = Path(__file__).parents[2]
RECORDS = ROOT / "tests" / "stored" / "public"
_PLAIN = (str, int, float, type(None))


def python_names():
    methods = pkgutil.iter_modules(pitcast.methods.__path__, "pitcast.methods.")
    others = ("client", "errors", "grades", "result", "simulate", "tally", "units")
    present = {each.name for each in pkgutil.iter_modules(pitcast.__path__)}
    modules = ["pitcast", *(f"pitcast.{name}" for name in others if name in present)]
    modules += [each.name for each in methods if "._" not in each.name]
    found = {}
    for module in map(import_module, modules):
        for name in set(getattr(module, "__all__", ())) - {"__version__"}:
            found |= _described(f"{module.__name__}.{name}", getattr(module, name))
    return found


def _described(path, thing):
    if inspect.isclass(thing):
        return _of_class(path, thing)
    if inspect.isroutine(thing):
        return {path: _arguments(thing)}
    if isinstance(thing, _PLAIN):
        return {path: [repr(thing)]}
    is_collection = isinstance(thing, dict | tuple | list | set | frozenset)
    members = sorted(map(_shown, thing)) if is_collection else []
    return {path: [type(thing).__name__, *members]}


def _of_class(path, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("pitcast")]
    facts = [f"is {base.__name__}" for base in kind.__mro__[1:-1] if base.__name__[0] != "_"]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    attributes = {field.name for field in fields} | {name for base in own for name in vars(base)}
    is_built = any("__init__" in vars(base) for base in own)
    arguments = inspect.signature(kind).parameters if is_built else ()
    found = {}
    for name in sorted(name for name in attributes if name[0] != "_"):
        member = getattr(kind, name, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            found[f"{path}.{name}"] = _arguments(member)
        elif name not in arguments:
            facts.append(f".{name}")
    if is_built:
        facts += _arguments(kind)
    return {path: facts, **found}


def _arguments(function):
    """`0 depth!` is the first and must be given, and `rule='dnv'` is given by keyword only."""
    facts = []
    for index, each in enumerate(inspect.signature(function).parameters.values()):
        name = {
            each.POSITIONAL_ONLY: f"{index} /",
            each.POSITIONAL_OR_KEYWORD: f"{index} {each.name}",
            each.KEYWORD_ONLY: each.name,
        }.get(each.kind)
        if name is None:
            facts.append("*" if each.kind is each.VAR_POSITIONAL else "**")
        elif each.name != "self":
            facts.append(name + ("!" if each.default is each.empty else f"={_shown(each.default)}"))
    return facts


def _shown(value):
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_shown, value))})"
    return repr(value) if isinstance(value, (*_PLAIN, enum.Enum)) else f"<{type(value).__name__}>"


def commands(command=cli, path="pitcast"):
    facts, position = [], 0
    for each in command.params:
        is_argument = isinstance(each, click.Argument)
        for name in [str(position)] if is_argument else [*each.opts, *each.secondary_opts]:
            takes = "" if getattr(each, "is_flag", False) else f" {each.type.name}"
            several = "..." * (each.multiple or each.nargs != 1)
            has_default = isinstance(each.default, str | int | float) and takes
            facts.append(name + takes + several + f"={each.default}" * bool(has_default))
            facts += [f"{name}!"] * each.required
            facts += [f"{name} {choice}" for choice in getattr(each.type, "choices", ())]
        position += is_argument
    found = {path: facts}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def settings():
    return {
        f"PITCAST_{field.name.upper()}": [type(field.default).__name__]
        for field in dataclasses.fields(Settings)
    }


def manifest_keys(document):
    found = {}

    def visit(path, schema):
        schema = _resolved(document, schema)
        for name, inner in schema.get("properties", {}).items():
            visit(f"{path}.{name}", inner)
        if "items" in schema:
            visit(f"{path}[]", schema["items"])
        found[path] = [
            *_types(schema),
            *(f"{name}!" for name in schema.get("required", ())),
            *(repr(choice) for choice in schema.get("enum", ()) if choice is not None),
        ]

    body = document["paths"]["/api/v1/batches"]["post"]["requestBody"]
    visit("manifest", body["content"]["application/json"]["schema"])
    return found


def routes(document):
    found = {}
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            if method == "parameters":
                continue
            facts = [
                f"{each['in']} {each['name']}" + "!" * each.get("required", False)
                for each in operation.get("parameters", ())
            ]
            facts += [
                f"takes {kind}" for kind in operation.get("requestBody", {}).get("content", ())
            ]
            for status, answer in operation["responses"].items():
                if status.startswith("2"):
                    facts += [status, *answer.get("content", ())]
                    for each in answer.get("content", {}).values():
                        facts += _fields(document, each.get("schema", {}))
            found[f"{method.upper()} {path}"] = facts
    return found


def _fields(document, schema, path=""):
    schema = _resolved(document, schema)
    if "items" in schema:
        yield from _fields(document, schema["items"], f"{path}[]")
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from _fields(document, inner, f"{path}.{name}")


def _resolved(document, schema):
    for inner in (*schema.get("anyOf", ()), *schema.get("allOf", ())):
        if "$ref" in inner:
            return _resolved(document, inner)
    if "$ref" in schema:
        return document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    return schema


def _types(schema):
    kinds = schema.get("type", [])
    return [kind for kind in ([kinds] if isinstance(kinds, str) else kinds) if kind != "null"]


def tables(client, jobs):
    """Between them, the three examples have every table."""
    found = {
        name: client.table(job, name) for job in jobs for name in client.results(job)["tables"]
    }
    found["read_tally().rows"] = pitcast.tally.read_tally(
        ROOT / "examples" / "line" / "2024.csv"
    ).rows
    return {
        name: [f"{column} {dtype}" for column, dtype in table.schema.items()]
        for name, table in found.items()
    }


def record(service):
    document = service.http.get("/openapi.json").json()
    examples = (
        ROOT / "examples" / kind / f"{kind}.toml" for kind in ("thickness", "piping", "line")
    )
    return {
        "python": python_names(),
        "commands": commands(),
        "settings": settings(),
        "manifest": manifest_keys(document),
        "routes": routes(document),
        "tables": tables(service.client, [service.run(path) for path in examples]),
    }


def broken_promises(released, now):
    broken = [f"{name} is gone" for name in released if name not in now]
    for name in sorted(released.keys() & now.keys()):
        broken += [f"{name} lost {fact}" for fact in released[name] if fact not in now[name]]
        added = [fact for fact in now[name] if fact not in released[name]]
        broken += [f"{name} now needs {fact}" for fact in added if fact.endswith("!")]
    return broken


def _one_name_a_line(parts):
    blocks = []
    for part, names in parts.items():
        lines = (f"{json.dumps(name)}: {json.dumps(names[name])}" for name in sorted(names))
        blocks.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch)) as running:
        running.serve("--workers", 1)
        text = _one_name_a_line(record(running))
    RECORDS.mkdir(exist_ok=True)
    with (RECORDS / f"{pitcast.__version__}.json").open("x", encoding="utf-8") as file:
        file.write(text)
