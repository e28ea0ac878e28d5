"""Commands that work with a running service."""

import dataclasses
import itertools
import json
from pathlib import Path
from typing import Any

import click

import pitcast
from pitcast.display import Display
from pitcast_cli import output
from pitcast_cli.batch_options import batch, batch_options

server_option = click.option(
    "--server",
    help="The service's address; by default PITCAST_SERVER, or else http://127.0.0.1:8000.",
)


@click.command()
@server_option
@click.option("--wait", is_flag=True, help="Show progress until the job has ended.")
@batch_options
def submit(server: str | None, wait: bool, **given: Any) -> None:
    """Submit a batch, and print its job's id."""
    from pitcast.client import JobFailedError

    document, folder = batch(**given)
    with pitcast.Client(server) as client:
        job = client.submit(document, folder=folder)
        click.echo(job.id)
        if wait and (job := output.follow(client, job)).status != "succeeded":
            raise JobFailedError(job)


@click.command()
@click.argument("job_id", metavar="[JOB]", required=False)
@server_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def status(job_id: str | None, server: str | None, as_json: bool) -> None:
    """Show a job, or list the latest 50."""
    with pitcast.Client(server) as client:
        jobs = [client.job(job_id)] if job_id else list(itertools.islice(client.jobs(), 50))
    if as_json:
        described = [dataclasses.asdict(job) for job in jobs]
        click.echo(json.dumps(described[0] if job_id else described, indent=1))
        return
    output.table(
        [
            ("Job", "Status", "Done", "Name"),
            *((job.id, job.status, f"{job.progress:.0%}", job.name or "") for job in jobs),
        ]
    )
    if job_id:
        output.say()
        output.table(
            [
                (name, each["status"], each["reason"] or "")
                for name, each in jobs[0].analyses.items()
            ]
        )
        output.warn(jobs[0].warnings)


@click.command()
@click.argument("job_id", metavar="JOB")
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results.",
)
@server_option
@output.excel_csv
def fetch(job_id: str, out: Path, server: str | None, excel_csv: bool) -> None:
    """Wait for a job, and write its results."""
    with pitcast.Client(server) as client:
        output.collect(client, output.follow(client, job_id), output.Target(out, excel_csv))


@click.command()
@click.argument("job_id", metavar="JOB")
@server_option
def cancel(job_id: str, server: str | None) -> None:
    """Cancel a job."""
    with pitcast.Client(server) as client:
        click.echo(f"The job is {client.cancel(job_id).status}.")


@click.command()
@click.argument("before", metavar="JOB")
@click.argument("after", metavar="LATER_JOB")
@server_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def compare(before: str, after: str, server: str | None, as_json: bool) -> None:
    """Show what changed from one job to another."""
    with pitcast.Client(server) as client:
        found = client.compare(before, after)
    if as_json:
        click.echo(json.dumps(found, indent=1))
        return
    show = Display(found["after"]["units"])
    rows = [("", "Before", "After")]
    for side in (found["before"], found["after"]):
        safe_mpa = side["safe_pressure_mpa"]
        side["safe_pressure"] = show(safe_mpa, "mpa", down=safe_mpa != side["maop_mpa"])
    for key in ("verdict", "safe_pressure", "digs", "next_inspection"):
        rows.append((key.replace("_", " "), found["before"][key], found["after"][key]))
    rows += [(each["key"], each["before"], each["after"]) for each in found["inputs"]]
    for each in found["digs"] or ():
        sides = each["before"], each["after"]
        place = show((sides[1] or sides[0])["start_m"], "m")
        dates = [
            dig and ("immediate" if dig["response"] == "immediate" else dig["due"]) for dig in sides
        ]
        rows += [(f"dig at {place}: {each['change']}", dates[0], dates[1])] * (
            each["change"] != "same"
        )
    output.table([["–" if cell is None else str(cell) for cell in row] for row in rows])
