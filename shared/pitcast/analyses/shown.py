"""How results are shown. Every analysis may need it, since warnings are in the user's units too."""

from dataclasses import dataclass

from pitcast.display import SYSTEMS
from pitcast.manifest import keys as k
from pitcast.manifest.keys import key


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    units: str | None = key(
        k.choice(SYSTEMS),
        "Units of the answer, the warnings, the report and the workbook; otherwise those of the "
        "latest tally, or else of the thickness file, or else of the manifest",
    )
    workbook_rows: int = key(
        k.whole(100, 1_048_575), "Most rows in a sheet of the workbook", default=100_000
    )
