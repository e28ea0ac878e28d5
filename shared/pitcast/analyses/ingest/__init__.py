"""Read, check and normalise the files of a batch."""

from pitcast.analyses.ingest import by_piece, stages
from pitcast.analyses.ingest.files import kept, read_options
from pitcast.analyses.ingest.results import FilesRead, Ingest, Line, Reading, Shown
from pitcast.analyses.ingest.tables import (
    ANOMALIES,
    FLAWS,
    LANDMARKS,
    LOSS,
    MARKS,
    PIPE,
    PIPE_JOINTS,
    REPAIRS,
    ROUTE,
    RUNS,
    SET_ASIDE,
    STRETCHES,
    WELD_ROWS,
)
from pitcast.engine.stage import Analysis

__all__ = [
    "ANALYSIS",
    "ANOMALIES",
    "FLAWS",
    "LANDMARKS",
    "LOSS",
    "MARKS",
    "PIPE",
    "PIPE_JOINTS",
    "REPAIRS",
    "ROUTE",
    "RUNS",
    "SET_ASIDE",
    "STRETCHES",
    "WELD_ROWS",
    "FilesRead",
    "Ingest",
    "Line",
    "Reading",
    "Shown",
    "kept",
    "read_options",
]

ANALYSIS = Analysis(
    name="ingest",
    queue="ingest",
    about="How each file was read",
    stages=(
        stages.read,
        by_piece.size_up,
        by_piece.cut,
        by_piece.parse,
        by_piece.place,
        stages.summarise,
    ),
    result=Ingest,
    tables=(SET_ASIDE, LANDMARKS, PIPE_JOINTS, ROUTE),
)
