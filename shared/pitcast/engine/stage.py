"""What a stage and an analysis are.

A stage is a plain function. The types in its signature say what it reads and returns:

| Type | Is |
|---|---|
| `Annotated[Frame, TABLE]`, or with `TABLE.whole(...)`, `.shard(...)` or `.each(...)` | A table |
| The same with `Blocks` for `Frame` | A table that is loaded block by block |
| A dataclass that a stage returns | That value; `Sequence[...]` gives that of every task |
| The dataclass that `for_each` names | The task's own item |
| `Pipeline`, `Sequence[Inspection]`, `Sequence[Section]`, options | A part of the manifest |
| An analysis's own input; `InputsGiven` | That table of the manifest; which of them it has |
| `Written` | The system of units in which the manifest is written |
| `Inspection`, `Index` | The inspection of the task or of its item; the task's number |
| `Files` | The files of the inspection, the sections or the own input that the stage takes |
| `FileSizes` | The bytes of each inspection's main file, by name |
| `Warn` | A function that takes a warning for the user |
| `FeatureParts`, `JobResult` | What the analyses add to each defect; all that they found |

With `| None`, the stage runs even if the stage that makes the input did not. A stage returns a
table, a value, a list of items, `Documents`, or a tuple of those. In place of a frame it may return
one for each of some inspections or steps, by their index.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NewType, Protocol, TypeVar

from pitcast import engine
from pitcast.engine.tables import Frame, Read, Table
from pitcast.inputs import InputFile
from pitcast.manifest.form import OwnInput

_Function = TypeVar("_Function", bound=Callable[..., Any])

Index = NewType("Index", int)
Files = NewType("Files", Mapping[str, InputFile])
FileSizes = NewType("FileSizes", Mapping[str, int])
# Only the service stores documents. In process, they are made when a result is saved.
Documents = NewType("Documents", dict[str, bytes])
FeatureParts = NewType("FeatureParts", list[tuple[Read, Frame | None]])


class Warn(Protocol):
    def __call__(self, message: str, /) -> None: ...


class Each(Enum):
    """How a stage is cut into tasks. A step lies between two inspections. Shards and stretches are
    consecutive rows of the latest inspection's metal loss."""

    JOB = "job"
    INSPECTION = "inspection"
    STEP = "step"
    SHARD = "shard"
    STRETCH = "stretch"


def for_each(each: Each | type) -> Callable[[_Function], _Function]:
    """Mark a stage that does not run once for the job. With a dataclass, it runs for each item that
    an earlier stage lists. It stays a function that a test can call."""

    def marked(function: _Function) -> _Function:
        function.__dict__["each"] = each
        return function

    return marked


def for_service(function: _Function) -> _Function:
    """Mark a stage that only prepares `Documents`."""
    function.__dict__["for_service"] = True
    return function


@dataclass(frozen=True)
class Scope:
    """What the first analysis finds that the plan of a job depends on. `missing` maps each
    manifest key that has no value to its name in messages."""

    missing: dict[str, str]
    defects: int

    @property
    def stretches(self) -> int:
        return max(-(-self.defects // engine.STRETCH_ROWS), 1)

    def stretch(self, index: int) -> range:
        """Its rows of the latest inspection's metal loss. All stretches are about as long."""
        return range(*(self.defects * n // self.stretches for n in (index, index + 1)))


@dataclass(frozen=True)
class Finding:
    topic: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """Everything about one analysis.

    `needs` are the manifest keys without which it is skipped. `result` is the value that the
    summary shows. `tables` are published in this order, and `features` are joined into the table of
    that name. `own_input` is a manifest table of its own, whose files the stage `reader` reads
    before any analysis starts. `findings` says its result in plain words. `files` takes a summary,
    and names the files that it has beyond its tables, its report and its workbook.
    """

    name: str
    queue: str
    about: str
    stages: Sequence[Callable[..., Any]]
    result: type
    needs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    features: Sequence[Read] = ()
    options: type | None = None
    own_input: OwnInput | None = None
    reader: Callable[..., Any] | None = None
    findings: Callable[[Any], Iterable[Finding]] | None = None
    files: Callable[[Mapping[str, Any]], list[str]] | None = None

    def lacks(self, missing: Mapping[str, str]) -> list[str]:
        """The keys that it needs and does not have. Without the first, the others do not matter."""
        lacking = [key for key in self.needs if key in missing]
        return lacking[:1] if self.needs and self.needs[0] in missing else lacking
