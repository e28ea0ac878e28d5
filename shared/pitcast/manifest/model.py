"""The parts of a manifest that every analysis may read. Each key is declared once, with its range,
default and meaning. An analysis declares its own options and its own input."""

import dataclasses
import datetime
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from pitcast import grades
from pitcast.manifest import keys as k
from pitcast.manifest.crs import checked_crs
from pitcast.manifest.keys import Tolerance, key
from pitcast.units import CLOCK_FORMS

_T = TypeVar("_T")
# Whether each kind of long seam is prone to selective corrosion. ERW of unknown frequency may be.
SEAMS = {
    **dict.fromkeys(("low_frequency_erw", "dc_erw", "erw", "flash_welded"), True),
    **dict.fromkeys(("lap_welded", "furnace_butt_welded"), True),
    **dict.fromkeys(("high_frequency_erw", "saw", "dsaw", "spiral_saw", "seamless"), False),
}


def _grade(name: str) -> str:
    grades.steel(name)
    return name


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    name: str | None = key(k.text("North line"), "Shown in the report")
    diameter_mm: float | None = key(
        k.length_mm(20, 3000, "24 in"),
        "Outside diameter; wins over a tally's column",
        name="outside_diameter",
    )
    wall_mm: float | None = key(
        k.length_mm(1, 100, "0.344 in"),
        "Nominal wall, used where a tally has none",
        name="wall_thickness",
    )
    grade: str | None = key(
        k.Parsed(_grade, "X65"), "API 5L grade; a tally's own SMYS wins, row by row"
    )
    smys_mpa: float | None = key(
        k.pressure_mpa(100, 1200, "65 ksi"),
        "Minimum yield strength; wins over the grade's. A tally's wins over both, even if higher",
        name="smys",
    )
    smts_mpa: float | None = key(
        k.pressure_mpa(200, 1500, "77 ksi"),
        "Minimum tensile strength; wins over the grade's. A tally's own wins over both",
        name="smts",
    )
    maop_mpa: float | None = key(
        k.pressure_mpa(0.01, 100, "1025 psi"),
        "Today's maximum allowable operating pressure; wins over a tally's column",
        name="maop",
    )
    design_factor: float | None = key(k.number(0.1, 1), "Design factor F")
    commissioned: datetime.date | None = key(k.day("1970-01-01"), "Start of service")
    built: datetime.date | None = key(
        k.day("1969-01-01"), "Date of construction; otherwise a year before commissioning"
    )
    coating_warranty_years: float = key(
        k.number(0, 100), "Years from commissioning in which the coating is trusted", default=0.0
    )
    service: str | None = key(
        k.choice(("gas", "liquid")), "Chooses the response rules; otherwise both apply"
    )
    location_class: int | None = key(
        k.whole(1, 4), "Gas location class; otherwise the class of the design factor"
    )
    high_consequence: bool | None = key(
        k.flag(),
        "Whether a high-consequence area could be affected; otherwise not for gas, but for liquid",
    )
    moderate_consequence: bool = key(
        k.flag(), "Whether a gas line is in a moderate-consequence area", default=False
    )
    uprated: bool = key(k.flag(), "Whether it is class 1 pipe uprated for class 2", default=False)
    seam: str | None = key(k.choice(SEAMS), "The long seam; otherwise taken as susceptible")
    operating_mpa: float | None = key(
        k.pressure_mpa(0.01, 100, "950 psi"),
        "The pressure at discovery, which the line has held and from which a reduction of 20% "
        "counts; otherwise the MAOP",
        name="operating_pressure",
    )
    test_mpa: float | None = key(
        k.pressure_mpa(0.01, 150, "9 MPa"),
        "The least pressure that the whole line held in its last test",
        name="test_pressure",
    )
    tested: datetime.date | None = key(k.day("2020-01-31"), "The date of that test")
    density_kg_per_m3: float | None = key(
        k.density("850 kg/m3"),
        "Of a liquid. With it, the pressure follows the elevation",
        name="density",
    )
    reference_elevation_m: float | None = key(
        k.length_m(-12000, 9000, "120 m"),
        "The elevation at which the pressure is the MAOP; otherwise the line's highest",
        name="reference_elevation",
    )
    crs: str | None = key(
        k.Parsed(checked_crs, "EPSG:31982"),
        "The system of eastings and northings in the tallies; latitude and longitude need none",
    )


@dataclass(frozen=True, kw_only=True)
class Source:
    # Each key that names a file, with the key that may hold its rows instead.
    FILE_KEYS: ClassVar[Sequence[tuple[str, str]]] = (("file", "rows"),)

    file: str | None = key(
        k.text("runs.xlsx"), "The file: a path from the manifest, or the name of an uploaded part"
    )
    rows: Sequence[Mapping[str, Any]] | None = key(
        k.Rows(), "Instead of a file: objects keyed by column header, or a data frame"
    )
    sheet: str | None = key(k.text("2022"), "The sheet, where several hold a table")
    header_row: int | None = key(
        k.whole(1, 100), "The row of the headers, where the reader cannot tell"
    )
    columns: Mapping[str, str] | None = key(
        k.table(k.text("Tiefe [%]"), '{ depth = "Tiefe [%]" }'),
        'The header for a meaning; or "none" for a meaning or a header, to ignore it',
    )
    units: Mapping[str, str] | None = key(
        k.table(k.text("mm"), '{ length = "mm" }'), "The unit of a meaning"
    )
    decimal: str | None = key(
        k.choice((".", ",")), "The decimal mark, where values such as 1,234 leave it open"
    )
    encoding: str | None = key(
        k.text("cp1251"), "The encoding of a text file without a byte-order mark"
    )

    def file_names(self) -> list[str]:
        return [name for key, _ in self.FILE_KEYS if (name := getattr(self, key))]

    def contradictions(self) -> Iterator[tuple[str, str]]:
        """Keys that do not fit together, each with a message."""
        if (self.file is None) == (self.rows is None):
            yield "file", "give either a file or rows."


@dataclass(frozen=True, kw_only=True)
class TallySource(Source):
    where: Mapping[str, str] | None = key(
        k.table(k.text("2024"), '{ "Inspection year" = "2024" }'),
        "Read only the rows that have this value under this header",
    )
    clock: str | None = key(k.choice(CLOCK_FORMS), "How numbers in the clock column are meant")


@dataclass(frozen=True, kw_only=True)
class Part(TallySource):
    """A further list of an inspection. With only a `sheet`, it is in the inspection's own file."""

    def contradictions(self) -> Iterator[tuple[str, str]]:
        if self.sheet is None or (self.file is not None and self.rows is not None):
            yield from super().contradictions()


@dataclass(frozen=True, kw_only=True)
class Match:
    row: int = key(k.whole(1, 10**8), "The defect's row in this inspection", required=True)
    earlier_row: int = key(k.whole(1, 10**8), "A row of the inspection before", required=True)
    same: bool = key(k.flag(), "Whether they are the same corrosion", default=True)
    earlier: str | None = key(k.text("2015"), "The name of that inspection, as a check")


@dataclass(frozen=True, kw_only=True)
class Inspection(TallySource):
    name: str | None = key(k.text("2022"), "Names the inspection in results; otherwise its date")
    date: datetime.date = key(k.day("2022-02-23"), "Date of the run", required=True)
    discovered: datetime.date | None = key(
        k.day("2022-05-01"),
        "When its findings were known. Deadlines run from then, or from 180 days after the run if "
        "that is sooner; otherwise from the run",
    )
    depth_tolerance: Tolerance | None = key(
        k.tolerance("10%"),
        "Depth tolerance, of the wall or as a length; otherwise 10%, with a warning",
    )
    certainty: float = key(
        k.number(0.5, 0.999), "The certainty at which the tolerance is stated", default=0.8
    )
    threshold_pct: float | None = key(
        k.percent(0, 20, "10%"),
        "The tool's reporting threshold; otherwise its least reading",
        name="reporting_threshold",
    )
    events: Mapping[str, str] | None = key(
        k.table(k.text("corrosion"), '{ "Wandverlust" = "corrosion" }'), "The kind of an event word"
    )
    parts: Sequence[Part] | None = key(
        k.several(k.section(Part), 50, k.OneOrSeveral),
        "Its further lists, such as joints or markers; otherwise those found in the same file",
    )
    joint_length_m: float | None = key(
        k.length_m(1, 40, "12 m"),
        "Usual joint length, for a tally with neither distances nor joint lengths",
        name="joint_length",
    )
    box_reference: str = key(
        k.choice(("start", "centre")),
        "The point of a defect that its distance gives, for repairs, interaction and digs",
        default="start",
    )
    skip_bad_rows: bool = key(
        k.flag(),
        "Go on without impossible values instead of failing; the line is then not called fit",
        default=False,
    )
    matches: Sequence[Match] | None = key(
        k.several(k.section(Match), 20_000),
        "[Corrections](growth.md#corrections) of its matches with the inspection before",
    )

    @property
    def label(self) -> str:
        return self.name or self.date.isoformat()

    def file_names(self) -> list[str]:
        return [*super().file_names(), *(part.file for part in self.parts or () if part.file)]

    def contradictions(self) -> Iterator[tuple[str, str]]:
        yield from super().contradictions()
        for index, part in enumerate(self.parts or ()):
            yield from ((f"parts.{index}.{name}", said) for name, said in part.contradictions())
        if self.discovered and self.discovered < self.date:
            yield "discovered", "is before the date of the run."


@dataclass(frozen=True, kw_only=True)
class Section(Source):
    """A stretch of the line with values of its own, or a table with a row for each such stretch."""

    name: str | None = key(k.text("Town"), "Names it in messages and results")
    start_m: float | None = key(
        k.length_m(-1e7, 1e7, "1.2 km"), "On the latest inspection's odometer", name="start"
    )
    end_m: float | None = key(k.length_m(-1e7, 1e7, "3.4 km"), "On the same odometer", name="end")
    maop_mpa: float | None = key(k.pressure_mpa(0.01, 100, "6 MPa"), "Its MAOP", name="maop")
    design_factor: float | None = key(k.number(0.1, 1), "Its design factor")
    location_class: int | None = key(k.whole(1, 4), "Its gas location class")
    high_consequence: bool | None = key(k.flag(), "Whether it could affect such an area")
    moderate_consequence: bool | None = key(k.flag(), "Whether it is in such an area")
    uprated: bool | None = key(k.flag(), "Whether it is class 1 pipe uprated for class 2")
    crossing: bool | None = key(k.flag(), "Whether it is at a crossing of another pipeline")
    grade: str | None = key(k.Parsed(_grade, "X52"), "Its grade; a tally's lower SMYS wins")
    smys_mpa: float | None = key(
        k.pressure_mpa(100, 1200, "52 ksi"), "Wins over its grade's", name="smys"
    )
    smts_mpa: float | None = key(
        k.pressure_mpa(200, 1500, "66 ksi"), "Wins over its grade's", name="smts"
    )
    seam: str | None = key(k.choice(SEAMS), "Its long seam")
    elevation_m: float | None = key(
        k.length_m(-12000, 9000, "85 m"),
        "Its lowest point, for the head of a liquid; wins over a tally's higher one",
        name="elevation",
    )

    @property
    def is_table(self) -> bool:
        return self.file is not None or self.rows is not None

    def contradictions(self) -> Iterator[tuple[str, str]]:
        if self.is_table:
            yield from super().contradictions()
            if any(getattr(self, name) is not None for name in Section.__annotations__):
                yield "file", "give either a table of sections or the values of one."
        elif self.start_m is None or self.end_m is None:
            yield "start" if self.start_m is None else "end", "must be given."
        elif self.end_m <= self.start_m:
            yield "end", "must lie after the start."
        if self.smys_mpa and self.smts_mpa and self.smts_mpa < self.smys_mpa:
            yield "smts", "is below the yield strength."


@dataclass(frozen=True, kw_only=True)
class Horizon:
    horizon_years: int = key(k.whole(1, 100), "Length of every forecast", default=30)


@dataclass(frozen=True)
class InputsGiven:
    """Whether the manifest has each of the analyses' own inputs."""

    given: Mapping[str, bool]


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """A checked manifest. Inspections are oldest first, and `analyses` is `None` for all."""

    pipeline: Pipeline
    sections: Sequence[Section]
    inspections: Sequence[Inspection]
    own_inputs: Mapping[str, Source | None]
    analyses: Sequence[str] | None
    options: Sequence[Any]

    def get(self, kind: type[_T]) -> _T | None:
        """The pipeline, an own input or a group of options, by its class."""
        parts = (self.pipeline, *self.own_inputs.values(), *self.options)
        return next((part for part in parts if type(part) is kind), None)

    def __getitem__(self, kind: type[_T]) -> _T:
        if (found := self.get(kind)) is None:
            raise KeyError(kind.__name__)
        return found

    def parameters(self) -> dict[str, Any]:
        """Every value that a job uses, defaults included, in Pitcast's units."""
        parts = dataclasses.asdict(self)
        options = {name: value for group in parts["options"] for name, value in group.items()}
        used = {
            "pipeline": parts["pipeline"],
            "sections": parts["sections"],
            "inspections": parts["inspections"],
            **parts["own_inputs"],
            "options": {"analyses": self.analyses, **options},
        }
        data: dict[str, Any] = json.loads(json.dumps(used, default=str))
        return data
