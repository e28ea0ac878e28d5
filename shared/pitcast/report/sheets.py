"""A sheet of the workbook, or a part of one, as tasks pass it on."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import polars as pl

from pitcast.display import Display
from pitcast.engine import columns as c
from pitcast.engine.tables import Frame, Table
from pitcast.report.packing import Packed
from pitcast.report.sheet_layout import written
from pitcast.report.sheet_rows import Heading, Rows

_COLUMNS = (c.text("about", "All but its rows, as JSON"), c.Column("xml", pl.Binary(), "Those"))
FEATURE_ROWS = Table("~feature_rows", "A shard's part of the sheet Features", _COLUMNS)
RUN_TO_RUN_ROWS = Table("~run_to_run_rows", "The sheet Run to run", _COLUMNS)


@dataclass(frozen=True)
class Sheet:
    """It has the rows that are `kept`, such as the first, of a `total`."""

    title: str
    parts: Sequence[Rows]
    total: int
    kept: str = "first of"
    whole: str = "the CSV table has them all"

    @classmethod
    def of(cls, title: str, rows: Frame, titles: Mapping[str, str], show: Display) -> "Sheet":
        return cls(title, [written(rows, titles, show, of=rows.height)], rows.height)

    @property
    def count(self) -> int:
        return sum(each.count for each in self.parts)

    def stored(self) -> Frame:
        """A row for each part."""
        abouts = (
            asdict(replace(self, parts=[replace(each, xml=replace(each.xml, data=b""))]))
            for each in self.parts
        )
        return pl.DataFrame(
            {
                "about": [json.dumps(each, default=bytes.decode) for each in abouts],
                "xml": [each.xml.data for each in self.parts],
            }
        )

    @classmethod
    def loaded(cls, stored: Frame) -> "Sheet":
        parts = []
        for text, data in stored.rows():
            [part] = (about := json.loads(text)).pop("parts")
            headings = [Heading(**each) for each in part["headings"]]
            parts.append(Rows(part["count"], headings, Packed(**part["xml"] | {"data": data})))
        return cls(parts=parts, **about)
