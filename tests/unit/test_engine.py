"""The engine's checks, on small graphs of the tests' own, and the project's import rule."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated

import polars as pl
import pytest

from pitcast.engine import columns as c
from pitcast.engine.blocks import Blocks
from pitcast.engine.graph import Graph
from pitcast.engine.in_process import LocalJob
from pitcast.engine.job_result import JobResult
from pitcast.engine.schedule import Plan
from pitcast.engine.stage import Analysis, Each, Scope, for_each
from pitcast.engine.tables import DeclarationError, Frame, Table, side_by_side
from pitcast.engine.values import plain, typed
from pitcast.errors import InputError
from tests.conftest import ROOT

ROWS = Table("~rows", "", (c.SOURCE_ROW, c.number("depth_pct", "")))
HALVED = Table("halved", "", ROWS.columns)


@dataclass(frozen=True)
class Total:
    value: float


@dataclass(frozen=True)
class Part(Total):
    pass


@dataclass(frozen=True)
class Doubled(Total):
    pass


@dataclass(frozen=True)
class Said:
    done: list[str]


def read() -> tuple[Annotated[Frame, ROWS], Scope]:
    return pl.DataFrame({"source_row": range(5), "depth_pct": range(5)}), Scope({}, 5)


@for_each(Each.SHARD)
def halve(rows: Annotated[Frame, ROWS.shard()]) -> tuple[Annotated[Frame, HALVED], Part]:
    return rows.with_columns(pl.col("depth_pct") / 2), Part(rows["depth_pct"].sum())


def add(parts: Sequence[Part]) -> Total:
    return Total(sum(part.value for part in parts))


def double(total: Total) -> Doubled:
    return Doubled(2 * total.value)


def say(result: JobResult) -> Said:
    return Said(list(result.summary["analyses"]))


def analysis(name, result, *stages, tables=()):
    return Analysis(
        name=name, queue="ingest", about="", stages=stages, result=result, tables=tables
    )


# Listed against their order, which must follow from the signatures.
SUMS = analysis("sums", Total, add, halve, tables=[HALVED])
DOUBLES = analysis("doubles", Doubled, double)


def graph(*middle):
    return Graph([analysis("first", Scope, read), *middle, analysis("last", Said, say)])


def ran(*middle, shard_rows=2, **options):
    own = graph(*middle)
    run = {"date": "2020-01-01", "file": "a"}
    job = LocalJob(
        Plan(own, own.form.load({"inspections": [run], "options": options}), shard_rows), {}, {}
    )
    job.run()
    return job


@pytest.mark.parametrize(("shard_rows", "shards"), [(1, 5), (2, 3), (5, 1)])
def test_stages_run_in_the_order_of_their_inputs(shard_rows, shards):
    job = ran(DOUBLES, SUMS, shard_rows=shard_rows)
    assert job.summary()["analyses"]["doubles"] == {"value": 20}
    assert job.summary()["answer"] == {"done": ["first", "doubles", "sums"]}
    assert len(job.layout("halved")) == shards
    assert job.stored_tables() == ["halved"]


def test_a_stage_runs_for_each_item_that_another_lists():
    def listing(rows: Annotated[Blocks, ROWS]) -> list[Part]:
        return [Part(each) for each in rows.between(1, 4)["depth_pct"]]

    @for_each(Part)
    def twice(part: Part) -> Doubled:
        return Doubled(2 * part.value)

    def gather(parts: Sequence[Doubled]) -> Total:
        return Total(sum(each.value for each in parts))

    job = ran(analysis("items", Total, listing, twice, gather))
    assert job.summary()["analyses"]["items"] == {"value": 2 * (1 + 2 + 3)}
    assert job.counts()["items.twice"] == (3, 3)


def test_an_analysis_brings_along_those_that_it_stands_on():
    assert list(ran(DOUBLES, SUMS, analyses=["sums"]).summary()["skipped"]) == ["doubles"]
    assert not ran(DOUBLES, SUMS, analyses=["doubles"]).summary()["skipped"]


def test_a_failure_skips_what_requires_it_and_spares_what_can_do_without():
    def refuse(parts: Sequence[Part]) -> Total:
        raise InputError("No good.")

    def manage(total: Total | None) -> Doubled:
        return Doubled(-1 if total is None else 2 * total.value)

    failing = replace(SUMS, stages=[halve, refuse])
    summary = ran(DOUBLES, failing).summary()
    assert (summary["status"], summary["failed"]) == ("failed", {"sums": "No good."})
    assert summary["skipped"] == {"doubles": "It stands on the sums analysis."}
    assert summary["tables"] == []
    spared = ran(replace(DOUBLES, stages=[manage]), failing).summary()
    assert spared["analyses"]["doubles"] == {"value": -1}


def one_of_many(part: Part) -> Doubled: ...
def unsharded(rows: Annotated[Frame, ROWS.shard()]) -> Doubled: ...
def untyped(total: Total) -> tuple[dict, Doubled]: ...


@pytest.mark.parametrize(
    ("middle", "fault"),
    [
        ([DOUBLES], "no stage returns what doubles.double takes as total"),
        ([SUMS, replace(DOUBLES, stages=[one_of_many])], "must take part as a Sequence"),
        ([SUMS, replace(DOUBLES, stages=[unsharded])], "does not run for each shard"),
        ([SUMS, replace(DOUBLES, stages=[untyped])], "no table and no dataclass"),
        ([replace(SUMS, tables=[])], "does not list its table halved"),
        ([replace(SUMS, queue="other")], "no queue other"),
    ],
)
def test_a_faulty_declaration_is_refused_before_anything_runs(middle, fault):
    with pytest.raises(DeclarationError, match=fault):
        graph(*middle)


@pytest.mark.parametrize(
    "columns",
    [
        {"source_row": [1]},
        {"source_row": [1], "depth_pct": [1.0], "spare": [1]},
        {"source_row": [1.5], "depth_pct": [1.0]},
        {"source_row": [1], "depth_pct": ["1"]},
    ],
)
def test_a_table_must_be_as_declared(columns):
    with pytest.raises(DeclarationError):
        ROWS.checked(pl.DataFrame(columns))


def test_tables_that_do_not_line_up_are_not_joined():
    one = pl.DataFrame({"source_row": [1, 2], "a": [3, 4]})
    other = one.rename({"a": "b"})
    assert side_by_side(one, other).rows() == [(1, 3, 3), (2, 4, 4)]
    with pytest.raises(DeclarationError):
        side_by_side(one, other.reverse())


def test_values_pass_as_json_and_nothing_is_taken_for_false():
    @dataclass
    class Sample:
        day: date
        years: float | None
        fit: bool

    data = plain(Sample(date(2020, 1, 2), float("inf"), True))
    assert data == {"day": "2020-01-02", "years": None, "fit": True}
    assert typed(Sample, data) == Sample(date(2020, 1, 2), None, True)
    with pytest.raises(TypeError):
        typed(Sample, data | {"fit": None})


def test_no_package_imports_anothers_underscore_names():
    def is_private(name):
        return name.startswith("_") and not name.endswith("__")

    found, seen = [], 0
    for top in ("shared", "gateway", "workers", "cli"):
        for path in (ROOT / top).rglob("*.py"):
            package = path.relative_to(ROOT / top).parts[:-1]
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                    dotted = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                    if dotted[0].startswith("pitcast") and any(map(is_private, dotted)):
                        seen += 1
                        owner = tuple(dotted[: list(map(is_private, dotted)).index(True)])
                        owner = owner if (ROOT / top).joinpath(*owner).is_dir() else owner[:-1]
                        # A private subpackage is part of the package that holds it.
                        if tuple(part for part in package if not is_private(part)) != owner:
                            found.append((path.name, ".".join(dotted)))
    assert seen
    assert not found
