"""Commands that work on files and need no service."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from pitcast.errors import InputError
from pitcast.units import CLOCK_FORMS
from pitcast_cli import output

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_MOST_LISTED = 200


def _pairs(
    _context: click.Context, _option: click.Parameter, given: Sequence[str]
) -> dict[str, str]:
    if any("=" not in pair for pair in given):
        raise click.BadParameter("it must be of the form NAME=VALUE.")
    return {name.strip(): value.strip() for name, value in (pair.split("=", 1) for pair in given)}


@click.command()
@click.argument("file", type=_FILE)
@click.option("--sheet", help="The sheet, where several hold a table.")
@click.option("--csv", "as_csv", is_flag=True, help="Print the normalised rows alone.")
@click.option(
    "--kind",
    type=click.Choice(["tally", "thickness", "piping", "sections", "field"]),
    default="tally",
    show_default=True,
)
@click.option(
    "--column",
    "columns",
    multiple=True,
    callback=_pairs,
    metavar="MEANING=HEADER",
    help="Name a column.",
)
@click.option(
    "--unit",
    "units",
    multiple=True,
    callback=_pairs,
    metavar="MEANING=UNIT",
    help="Give a column's unit.",
)
@click.option(
    "--event",
    "events",
    multiple=True,
    callback=_pairs,
    metavar="WORD=KIND",
    help="Say what an event word means.",
)
@click.option(
    "--where",
    multiple=True,
    callback=_pairs,
    metavar="HEADER=VALUE",
    help="Read only the rows with this value.",
)
@click.option("--year", type=int, help="The inspection, where the table holds several.")
@click.option("--part", "parts", multiple=True, type=_FILE, help="A further list, such as joints.")
@click.option(
    "--clock", type=click.Choice(CLOCK_FORMS), help="How numbers in the clock column are meant."
)
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.")
@click.option("--encoding", help="The encoding of a text file.")
@click.option("--header-row", type=click.IntRange(1, 100))
@click.option("--date-order", type=click.Choice(["day_first", "month_first"]))
@click.option("--wall-thickness", help='Used where the tally has none, such as "9.5 mm".')
@click.option("--joint-length", help='For a tally without distances, such as "12 m".')
def read(
    file: Path,
    as_csv: bool,
    kind: str,
    wall_thickness: str | None,
    joint_length: str | None,
    parts: Sequence[Path],
    **given: Any,
) -> None:
    """Show how a file is understood.

    The options are the manifest's keys on reading, to try them out.
    """
    from pitcast.report.csv import csv_blocks
    from pitcast.tally import ReadOptions, read_tally
    from pitcast.tally.survey import READERS
    from pitcast.units import parse_length_mm

    try:
        wall_mm, joint_mm = (
            parse_length_mm(text) if text else None for text in (wall_thickness, joint_length)
        )
    except ValueError as error:
        raise InputError(f"{error}.") from None
    options = ReadOptions(**given, wall_mm=wall_mm, joint_length_m=joint_mm and joint_mm / 1e3)
    tally = read_tally(file, options, parts=parts or None) if kind == "tally" else None
    table = tally or READERS[kind](file, options)
    reading = table.reading
    if as_csv:
        sys.stdout.buffer.writelines(csv_blocks([table.rows]))
        sys.stdout.buffer.flush()
        output.warn(
            f"Row {row['source_row']} is set aside: {row['reason']}."
            for row in reading["set_aside"][:_MOST_LISTED]
            if row["severity"] != "error"
        )
        output.warn(
            f"The event word {word!r} is not recognised."
            for word in reading.get("unrecognised_events", ())
        )
    else:
        _describe(reading)
    output.warn(reading["warnings"])
    if tally:
        tally.raise_for_errors()


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=_FILE)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write to this new file instead of standard output.",
)
def init(paths: tuple[Path, ...], out: Path | None) -> None:
    """Draft a commented manifest for some files."""
    from pitcast_cli.draft import draft

    if out and out.exists():
        raise InputError(f"{out} exists already. Choose another name, or delete it.")
    text = draft(paths, out.parent if out else Path())
    if out:
        out.write_text(text, encoding="utf-8")
        output.say(f"Fill in {out}, then run: pitcast analyze {out} --out results", err=True)
    else:
        sys.stdout.buffer.write(text.encode())


@click.command()
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the tallies, their manifest and the truth.",
)
@click.option(
    "--defects",
    default=2000,
    show_default=True,
    type=click.IntRange(1, 5_000_000),
    help="Defects in the last inspection.",
)
@click.option("--inspections", default=3, show_default=True, type=click.IntRange(1, 10))
@click.option("--seed", default=1, show_default=True, type=click.IntRange(0))
@click.option(
    "--faults/--no-faults",
    default=True,
    show_default=True,
    help="Odometer and clock faults, and replaced pipe.",
)
@click.option("--reverse-first", is_flag=True, help="Make the first run in the opposite direction.")
def simulate(out: Path, **given: Any) -> None:
    """Generate a line with known truth."""
    from pitcast.simulate import simulate_line

    click.echo(simulate_line(**given).write(out))


def _describe_columns(reading: Mapping[str, Any]) -> None:
    sheet = reading["sheet"]
    where = f"sheet {sheet!r}" if sheet else reading.get("encoding") or "a table"
    output.say(
        f"{reading['file']}, {where}: headers in row {reading['header_row']}, {reading['rows']:,} "
        "rows"
    )
    output.say()
    output.table(
        [
            ("Column", "Meaning", "Unit"),
            *((c["header"], c["meaning"], c["unit"] or "") for c in reading["columns"]),
        ]
    )
    if reading["unused_columns"]:
        output.say("; ".join(reading["unused_columns"]), "  Not used: ")


def _describe(reading: Mapping[str, Any]) -> None:
    _describe_columns(reading)
    for part in reading.get("parts", ()):
        output.say()
        _describe_columns(part)
    for title, key in (("Kind", "counts"), ("Unrecognised event word", "unrecognised_events")):
        if reading.get(key):
            output.say()
            output.table(
                [(title, "Rows"), *((name, f"{count:,}") for name, count in reading[key].items())]
            )
    if shown := reading["set_aside"][:_MOST_LISTED]:
        output.say()
        output.table(
            [
                ("Row set aside", "Column", "Reason"),
                *((row["source_row"], row["column"] or "", row["reason"]) for row in shown),
            ]
        )
        if reading["set_aside_count"] > len(shown):
            output.say(
                f"and {reading['set_aside_count'] - len(shown):,} more; --csv gives each in its "
                "column 'problem'.",
                "  ",
            )
    for note in reading["notes"]:
        output.say(note, "Note: ")
