"""Commands that work with the lines of a running service."""

import functools
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pitcast
from pitcast.display import Display
from pitcast.errors import InputError, PitcastError
from pitcast.text import listed, suggestion
from pitcast_cli import output
from pitcast_cli.batch_options import key_value
from pitcast_cli.remote import server_option

if TYPE_CHECKING:
    from pitcast.client import Client

_Line = Mapping[str, Any]
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@click.group()
def lines() -> None:
    """Keep lines, with their inspections and digs. LINE is a name or an id."""


def _command(name: str, *, of_line: bool = True) -> Callable[[Callable[..., Any]], Any]:
    """The function gets a client, and the line. If it returns a line, its assessment is shown."""

    def register(work: Callable[..., Any]) -> Any:
        @functools.wraps(work)
        def run(server: str | None, line: str | None = None, **given: Any) -> None:
            with pitcast.Client(server) as client:
                if changed := work(client, *([_named(client, line)] if line else []), **given):
                    _follow(client, changed)

        command = click.argument("line")(run) if of_line else run
        return lines.command(name)(server_option(command))

    return register


@_command("list", of_line=False)
@click.option("--search", default="", help="Words of a name.")
@_json
def list_lines(client: "Client", search: str, as_json: bool) -> None:
    """List the lines, the most urgent first."""
    head = ("Line", "Verdict", "Safe pressure", "Open digs", "Overdue", "Next inspection", "State")
    _print(list(client.lines.find(search)), head, _cells_of_line, as_json)


@_command("add", of_line=False)
@click.argument(
    "paths",
    metavar="[MANIFEST | FOLDER]...",
    nargs=-1,
    type=click.Path(exists=True, path_type=Path),
)
@click.option("--job", "job_id", help="Make the line from this stored job instead.")
@click.option("--name", help="The name of a single line; otherwise its manifest's, or its file's.")
def add(client: "Client", paths: Sequence[Path], job_id: str | None, name: str | None) -> None:
    """Make a line of each manifest, also those in a folder and below it."""
    from pitcast.client import ServiceError
    from pitcast.manifest.parsing import read_manifest

    found = [each for p in paths for each in (sorted(p.rglob("*.toml")) if p.is_dir() else [p])]
    if bool(found) == bool(job_id) or (name and len(found) > 1):
        raise click.UsageError("Give manifests (*.toml), or --job. --name is for a single line.")
    made, failed = [client.lines.adopt(job_id, name=name)] if job_id else [], 0
    for path in found:
        try:
            document = read_manifest(path)
            if isinstance(pipe := document.setdefault("pipeline", {}), dict):
                usual = path.resolve().parent.name if path.stem == "line" else path.stem
                pipe["name"] = name or pipe.get("name") or usual
            made.append(client.lines.create(document, folder=path.parent))
        except (InputError, ServiceError) as error:
            if isinstance(error, ServiceError) and error.status in (None, 401, 403):
                raise
            failed += 1
            output.say(f"{path}: {error}", err=True)
    for line in made:
        output.say(f"{line['id']}  {line['name']}")
        output.warn(line["warnings"])
    if failed:
        raise InputError(f"{failed} of {len(found)} manifests were not taken.")


@_command("inspect")
@click.argument("tally", type=_FILE)
@click.option("--date", required=True, help="The date of the run.")
@click.option("--depth-tolerance", help="Such as 10%.")
@click.option("--sheet", help="The sheet, where several hold a table.")
@click.option("--name", help="Names the inspection; otherwise its date.")
@click.option(
    "--key", "more", multiple=True, metavar="KEY=VALUE", help="Any other key of an inspection."
)
def inspect(client: "Client", line: _Line, tally: Path, more: Sequence[str], **keys: Any) -> _Line:
    """Add an inspection to a line, and assess it."""
    given = {key: value for key, value in keys.items() if value} | dict(map(key_value, more))
    return client.lines.add_inspection(line, given | {"file": str(tally)})


@_command("set")
@click.argument("values", metavar="KEY=VALUE...", nargs=-1, required=True)
def set_values(client: "Client", line: _Line, values: Sequence[str]) -> _Line:
    """Change values, and assess the line.

    A key is the pipeline's, as in maop="6 MPa", or has its table, as in options.units=us. An empty
    value removes it.
    """
    changes: dict[str, dict[str, Any]] = {}
    for path, value in map(key_value, values):
        table, _, key = path.rpartition(".")
        changes.setdefault(table or "pipeline", {})[key] = None if value == "" else value
    return client.lines.change(line, changes)


@_command("assess")
def assess(client: "Client", line: _Line) -> _Line:
    """Assess a line as it is now."""
    return client.lines.assess(line)


@_command("digs", of_line=False)
@click.argument("line", required=False)
@click.option("--all", "with_past", is_flag=True, help="Also those that have left the plan.")
@_json
def digs(client: "Client", line: _Line | None = None, *, with_past: bool, as_json: bool) -> None:
    """List the open digs of a line, or of all lines."""
    found = client.lines.digs(line, status=() if with_past else ("overdue", "open"))
    _print(list(found), ("Line", "Dig", "Status", "Due", "At", "Why"), _cells_of_dig, as_json)


@_command("sheets")
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path))
@click.option("--dig", type=int, help="Only this one.")
def sheets(client: "Client", line: _Line, out: Path, dig: int | None) -> None:
    """Write the dig sheets, and the spreadsheet for their findings."""
    for path in client.lines.dig_sheets(line, out, dig=dig):
        output.say(str(path))


@_command("record")
@click.argument("file", type=_FILE)
def record(client: "Client", line: _Line, file: Path) -> _Line:
    """Record what digs found and did, and assess the line."""
    return client.lines.record(line, file)


@_command("withdraw")
@click.argument("number", type=int)
def withdraw(client: "Client", line: _Line, number: int) -> _Line:
    """Take a record back, and assess the line."""
    return client.lines.withdraw(line, number)


@_command("match")
@click.argument("inspection")
@click.argument("row", type=int)
@click.argument("earlier_row", type=int)
@click.argument("verdict", type=click.Choice(["same", "different", "undo"]))
def match(client: "Client", line: _Line, verdict: str, **pair: Any) -> None:
    """Correct a match with the inspection before. The next assessment uses it."""
    client.lines.correct_match(line, **pair, same={"same": True, "different": False}.get(verdict))


@_command("history")
@_json
def history(client: "Client", line: _Line, as_json: bool) -> None:
    """Show who changed what, and when."""
    _print(list(client.lines.history(line)), ("When", "Who", "What"), _cells_of_event, as_json)


@_command("assessments")
@_json
def assessments(client: "Client", line: _Line, as_json: bool) -> None:
    """List a line's jobs, to be fetched or compared."""
    found = list(client.lines.assessments(line))
    _print(found, ("Job", "When", "Verdict", ""), _cells_of_job, as_json)


@_command("delete")
@click.confirmation_option(prompt="Delete the line with its files, assessments, digs and records?")
def delete(client: "Client", line: _Line) -> None:
    """Delete a line."""
    client.lines.delete(line)


def _named(client: "Client", name: str) -> _Line:
    found = list(client.lines.find())
    if line := next((each for each in found if name in (each["id"], each["name"])), None):
        return line
    raise InputError(
        f"There is no line {name!r}. {suggestion(name, [each['name'] for each in found])}"
    )


def _follow(client: "Client", line: _Line) -> None:
    output.warn(line.get("warnings", ()))
    job = output.follow(client, line["newest_job_id"])
    if job.status != "succeeded":
        raise PitcastError(job.error["detail"] if job.error else f"The job was {job.status}.")
    now = client.lines.get(line)
    output.warn(job.warnings)
    output.say(f"{now['headline']} Open digs: {now['open_digs']}. Job: {job.id}")


def _print(
    found: Sequence[_Line],
    head: Sequence[str],
    cells: Callable[[_Line], Iterator[Any]],
    as_json: bool,
) -> None:
    if as_json:
        click.echo(json.dumps(found, indent=1))
    else:
        output.table(
            [head, *(["–" if c is None else str(c) for c in cells(each)] for each in found)]
        )


def _cells_of_line(line: _Line) -> Iterator[Any]:
    safe_mpa = line["safe_pressure_mpa"]
    yield from (line["name"], line["verdict"])
    yield Display(line["units"])(safe_mpa, "mpa", down=safe_mpa != line["maop_mpa"])
    yield from (line[key] for key in ("open_digs", "overdue_digs", "next_inspection", "state"))


def _cells_of_dig(dig: _Line) -> Iterator[Any]:
    yield from (dig["line"], dig["number"], dig["status"])
    yield "immediate" if dig["response"] == "immediate" else dig["due"]
    yield from (Display(dig["units"])(dig["start_m"], "m"), dig["reason"])


def _cells_of_event(event: _Line) -> Iterator[Any]:
    keys = listed([each["key"] for each in event["changes"]])
    yield from (event["at"][:19], event["who"], f"{event['what']}{keys and ': '}{keys}")


def _cells_of_job(job: _Line) -> Iterator[Any]:
    yield from (job["id"], job["created_at"][:19], job["verdict"] or job["status"])
    yield "what-if" * job["is_what_if"]
