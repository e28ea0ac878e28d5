"""How the files were understood."""

import datetime
from dataclasses import dataclass

from pitcast.display import Display, system_of_file
from pitcast.engine.tables import Row
from pitcast.engine.values import spread


@dataclass(frozen=True)
class ColumnRead:
    header: str
    meaning: str
    unit: str | None


@dataclass(frozen=True)
class Reading:
    file: str
    sheet: str | None
    encoding: str | None
    header_row: int
    columns: list[ColumnRead]
    unused_columns: list[str]
    rows: int
    set_aside_count: int
    set_aside: list[Row]
    notes: list[str]
    warnings: list[str]

    @property
    def system(self) -> str | None:
        return system_of_file((column.meaning, column.unit) for column in self.columns)


@dataclass(frozen=True)
class Stated:
    """What a tally says of the pipe. The first three are its greatest values."""

    diameter_mm: float | None
    maop_mpa: float | None
    wall_mm: float | None
    has_smys: bool
    has_smts: bool
    usual_wall_mm: float | None


@dataclass(frozen=True)
class PartReading:
    """A further list of an inspection. Its row n has the number `rows_from` + n."""

    file: str
    sheet: str | None
    role: str
    header_row: int
    columns: list[ColumnRead]
    unused_columns: list[str]
    rows: int
    rows_from: int


@dataclass(frozen=True)
class TallyReading(Reading):
    """`unassessed_rows` are the first few, and `unassessed_events` their commonest types.
    `assumed_corrosion` rows have a depth and no type. Each of `doubts` is a possible misread.
    The `odometer` `rises`, `falls` or `restarts` down the file, or is `rebuilt` from joints."""

    counts: dict[str, int]
    unrecognised_events: dict[str, int]
    name: str
    date: datetime.date
    metal_loss: int
    unassessed: int
    unassessed_rows: list[int]
    unassessed_events: dict[str, int]
    has_vendor_pressures: bool
    welds: int
    stated: Stated
    assumed_corrosion: int
    doubts: list[str]
    parts: list[PartReading]
    odometer: str = "rises"
    has_route: bool = False
    route_doubt: str | None = None


@dataclass(frozen=True)
class FilesRead:
    """What the reader of an analysis's own section returns: a reading for each of its files."""

    readings: dict[str, Reading]


@dataclass(frozen=True)
class Line:
    """The values of the line, from the manifest or else from the latest tally."""

    diameter_mm: float | None
    maop_mpa: float | None

    @property
    def known_diameter_mm(self) -> float:
        assert self.diameter_mm is not None, "the analysis lists it as needed"
        return self.diameter_mm

    @property
    def known_maop_mpa(self) -> float:
        assert self.maop_mpa is not None, "the analysis lists it as needed"
        return self.maop_mpa


@dataclass(frozen=True)
class Shown:
    """The system of units in which the job speaks."""

    units: str

    @property
    def display(self) -> Display:
        return Display(self.units)


@dataclass(frozen=True, kw_only=True)
class Ingest:
    inspections: list[TallyReading]
    other_files: dict[str, Reading] = spread()
    line: Line
    missing: dict[str, str]
    units: str = "metric"
