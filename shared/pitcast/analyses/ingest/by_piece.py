"""A large CSV goes through ingest in pieces.

Plain metal loss, which is most of it, never comes together. The other rows do, and stand for the
tally in `read`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.ingest.coordinates import Located, all_hold, located
from pitcast.analyses.ingest.files import given_sections, tally_options
from pitcast.analyses.ingest.latest import Extent, Placer
from pitcast.analyses.ingest.marks import marks_of
from pitcast.analyses.ingest.sections import Stretches, Terrain
from pitcast.analyses.ingest.tables import FIELD_ROWS, LOSS, MARK_PARTS, ROUTE, RUNS, VENDOR
from pitcast.analyses.line import STOPS_GROWTH, end_m, floats, start_m
from pitcast.analyses.shown import ReportOptions
from pitcast.display import Display
from pitcast.engine.blocks import Blocks, stacked
from pitcast.engine.stage import Files, FileSizes, Index, Warn, for_each
from pitcast.engine.tables import Frame, Table
from pitcast.errors import InputError
from pitcast.manifest.model import Inspection, Pipeline, Section
from pitcast.methods.arrays import nearest
from pitcast.remarks import Remark
from pitcast.tally import pieces

PLAIN = Table("~plain", "A piece's plain metal loss", (), open_ended=True)
# With the name of the tally's table that each row is of, as `of`.
OTHERS = Table("~others", "A piece's other rows, and its small tables", (), open_ended=True)
POINTS = Table("~points", "Where rows lie on the ground", (*ROUTE.columns, LOSS["elevation_m"]))
SETTLED = Table("~settled", "The metal loss in `OTHERS`, after field records", (), open_ended=True)
_SMALL_TABLES = ("welds", "set_aside", "pipe", "repairs")
_BEYOND_BOX_M = 1.0


@dataclass(frozen=True)
class Large:
    inspection: int


@dataclass(frozen=True)
class Cut:
    inspection: int
    piece: pieces.Piece


@dataclass(frozen=True)
class Parsed:
    """Nothing is `understood` of a piece that cannot stand alone. `columns` are those of the
    tally's small tables, and `ground` has the warnings on coordinates."""

    inspection: int
    understood: pieces.Understood | None = None
    plain_rows: int = 0
    columns: dict[str, list[str]] = field(default_factory=dict)
    ground: list[Remark] = field(default_factory=list)


@dataclass(frozen=True)
class Accepted:
    """A piece whose tally agrees with the others', by the task that parsed it."""

    inspection: int
    task: int
    units: str
    extent: list[str]


@dataclass(frozen=True)
class Placed:
    has_smts: bool


def size_up(inspections: Sequence[Inspection], sizes: FileSizes) -> list[Large]:
    return [
        Large(index)
        for index, run in enumerate(inspections)
        if not run.parts and pieces.piece_count(sizes[str(run.file)])
    ]


@for_each(Large)
def cut(
    given: Large,
    run: Inspection,
    inspections: Sequence[Inspection],
    pipeline: Pipeline,
    files: Files,
    shown: ReportOptions,
) -> list[Cut]:
    options = tally_options(run, inspections, pipeline, shown.units)
    return [Cut(given.inspection, piece) for piece in pieces.cut(files[str(run.file)], options)]


@for_each(Cut)
def parse(
    given: Cut,
    task: Index,
    run: Inspection,
    inspections: Sequence[Inspection],
    pipeline: Pipeline,
    records: Annotated[Frame, FIELD_ROWS],
    files: Files,
    shown: ReportOptions,
) -> tuple[
    Annotated[dict[int, Frame], PLAIN],
    Annotated[dict[int, Frame], OTHERS],
    Annotated[dict[int, Frame], POINTS],
    Parsed,
]:
    index, is_latest = given.inspection, run is inspections[-1]
    options, warnings = tally_options(run, inspections, pipeline, shown.units), list[str]()
    try:
        tally, window = pieces.read_piece(files[str(run.file)], options, given.piece)
    except InputError:
        # Reading the whole file gives the message, or shows that nothing is wrong.
        return {}, {}, {}, Parsed(index)
    ground = located(tally, pipeline.crs, warnings.append, window.named)
    remarks = window.remarks(warnings)
    if ground.doubt or not (found := pieces.trimmed(ground.tally, window, given.piece)):
        return {}, {}, {}, Parsed(index)
    tally, understood = found
    rows = tally.rows.with_columns(task=task, at=pl.int_range(pl.len()))
    is_plain = _is_plain(rows, ground.tally.welds, records.filter(inspection=run.label), run)
    plain = rows.filter(is_plain)
    # Gaps in the steel are filled from the whole line.
    lacks_steel = (rows["smys_mpa"].is_null() & rows["depth_pct"].is_not_null()).any()
    if plain["wall_mm"].has_nulls() or (lacks_steel and not pipeline.smys_mpa):
        return {}, {}, {}, Parsed(index)
    wanted = (*(LOSS if is_latest else RUNS).schema, "at")
    plain = plain.select(n for n in wanted if n in plain.columns and plain[n].count())
    tables = {"rows": rows.filter(~is_plain)} | {n: getattr(tally, n) for n in _SMALL_TABLES}
    others = (each.with_columns(of=pl.lit(name)) for name, each in tables.items())
    points = rows.select(POINTS.schema.names()).filter(
        pl.col("distance_m").is_not_null(), pl.coalesce("latitude", "elevation_m").is_not_null()
    )
    return (
        {index: plain} if plain.height else {},
        {index: pl.concat(others, how="diagonal_relaxed")},
        {index: points} if is_latest else {},
        Parsed(
            index,
            understood,
            plain.height,
            {n: each.columns for n, each in tables.items()},
            remarks,
        ),
    )


def joined(
    parsed: Sequence[Parsed], others: Blocks, points: Blocks
) -> tuple[Located, Frame, list[str]] | None:
    """The tally of one inspection's pieces without its plain metal loss, every row's height, and
    the warnings on coordinates; if it was cut and they agree."""
    understood = [each.understood for each in parsed if each.understood]
    warnings = pieces.agreed([each.ground for each in parsed]) if parsed else None
    if warnings is None or len(understood) < len(parsed):
        return None
    parts: dict[str, list[Frame]] = {name: [] for name in parsed[0].columns}
    for rows in others:
        for name, own in parts.items():
            own.append(_filled(rows.filter(of=name).select(parsed[0].columns[name])))
    tables = {
        name: _with_blanks(stacked(parts.pop(name)), rows.select(names).schema)
        for name, names in parsed[0].columns.items()
    }
    if not (tally := pieces.joined(understood, **tables)):
        return None
    every = points.whole() if points.height else tally.rows
    surveyed = every.select(ROUTE.schema.names()).drop_nulls()
    return (Located(tally, surveyed), every, warnings) if all_hold(surveyed) else None


def _filled(rows: Frame) -> Frame:
    """Most columns are empty, and would still take room. The first keeps the height."""
    return rows.select(each.name for at, each in enumerate(rows) if each.count() or not at)


def _with_blanks(rows: Frame, schema: pl.Schema) -> Frame:
    blanks = {
        kind: pl.repeat(None, rows.height, dtype=kind, eager=True) for kind in set(schema.dtypes())
    }
    return pl.DataFrame(
        {name: rows.get_column(name, default=blanks[kind]) for name, kind in schema.items()}
    )


@for_each(Accepted)
def place(
    given: Accepted,
    plain: Annotated[Sequence[Blocks], PLAIN.each()],
    settled: Annotated[Sequence[Blocks], SETTLED.each()],
    points: Annotated[Sequence[Blocks], POINTS.each("distance_m", "elevation_m")],
    inspections: Sequence[Inspection],
    pipeline: Pipeline,
    sections: Sequence[Section],
    files: Files,
    warn: Warn,
) -> tuple[
    Annotated[dict[int, Frame], RUNS],
    Annotated[dict[int, Frame], MARK_PARTS],
    Annotated[dict[int, Frame], LOSS],
    Placed,
]:
    index, run = given.inspection, inspections[given.inspection]
    loss = settled[index].where(pl.col("task") == given.task)
    if (own := plain[index].made_by(given.task)).height:
        own = pl.concat([loss.clear(), own], how="diagonal_relaxed")
        own = own.with_columns(arrested=STOPS_GROWTH, was_arrested=STOPS_GROWTH)
        loss = pl.concat([loss, own], how="vertical_relaxed").sort("at")
    runs, latest = as_run(loss), LOSS.empty()
    if run is inspections[-1]:
        # `read` has warned of the sections and the terrain.
        show, unheard = Display(given.units), list[str]().append
        stretches = Stretches.of(given_sections(sections, files, show, unheard)[0], pipeline, show)
        heights = points[index].whole() if pipeline.density_kg_per_m3 else POINTS.empty()
        first_m, last_m, maop_mpa = map(float.fromhex, given.extent)
        latest = Placer(
            run,
            pipeline,
            Extent(first_m, last_m, maop_mpa or None),
            stretches,
            Terrain.of(heights, stretches, pipeline, show, unheard),
            show,
            lambda text: warn(f"Inspection {run.label}: {text}"),
        ).loss(loss)
    steel = Placed(not latest["smts_mpa"].has_nulls())
    return {index: runs}, {index: marks_of(runs)}, {index: latest}, steel


def accepted(index: int, parsed: Sequence[Parsed], show: Display, extent: Extent) -> list[Accepted]:
    # As numbers, they would keep only ten digits.
    exact = [float(each or 0).hex() for each in (extent.first_m, extent.last_m, extent.maop_mpa)]
    tasks = (task for task, each in enumerate(parsed) if each.inspection == index)
    return [Accepted(index, task, show.system, exact) for task in tasks]


def as_run(loss: Frame) -> Frame:
    """A repair since the run stopped none of the growth that the run saw."""
    return loss.with_columns(arrested="was_arrested").select(RUNS.schema.names())


def _is_plain(rows: Frame, welds: Frame, records: Frame, run: Inspection) -> pl.Series:
    """Metal loss that says nothing of the line, and that no field record may be of."""
    number = pl.int_range(pl.len())
    extremes = [
        start_m(run).arg_min(),
        end_m(run).arg_max(),
        *(pl.col(n).arg_max() for n in ("wall_mm", "maop_mpa", "diameter_mm", "latitude")),
    ]
    telling = pl.any_horizontal(
        *(number.eq_missing(at) for at in extremes),
        pl.col("source_row").is_in(welds["source_row"].drop_nulls().implode()),
    )
    if records.height:
        placed_m = np.sort(np.r_[floats(records.drop_nulls("distance_m"), "distance_m"), 1e15])
        place_m = floats(rows, "distance_m")
        apart_m = pl.Series(np.abs(placed_m[nearest(placed_m, place_m)] - place_m))
        telling |= pl.any_horizontal(
            pl.col("source_row").is_in(records["row"].implode()),
            pl.col("joint").is_in(records["joint"].drop_nulls().implode()).fill_null(False),
            pl.col("length_mm").fill_null(0) / 1e3 + _BEYOND_BOX_M >= apart_m,
        )
    is_plain = pl.all_horizontal(
        pl.col("kind").is_in(["corrosion", "manufacturing"]),
        pl.col("distance_m", "depth_pct").is_not_null(),
        pl.col("problem_code", "dent_side", "landmark").is_null(),
        ~pl.col("is_dent", "has_crack").fill_null(False),
    )
    # The first with each kind of the vendor's figures shows that there are any.
    firsts = [(is_plain & pl.col(c.name).is_not_null()).arg_max() for c in VENDOR]
    found = is_plain & ~telling & ~pl.any_horizontal(number.eq_missing(at) for at in firsts)
    return rows.select(found).to_series()
