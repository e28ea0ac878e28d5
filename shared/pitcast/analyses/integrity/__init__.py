"""From each defect's response to the line's plan: digs, safe pressure and the next inspection."""

from pitcast.analyses.integrity import tables
from pitcast.analyses.integrity.clusters import cluster
from pitcast.analyses.integrity.hindsight import look_back
from pitcast.analyses.integrity.intact import survey
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.plan import decide
from pitcast.analyses.integrity.responses import assess
from pitcast.analyses.integrity.results import Integrity
from pitcast.analyses.integrity.tables import DIGS, FAILURE_LINE
from pitcast.analyses.pipe import NEEDS_STEEL
from pitcast.engine.stage import Analysis

__all__ = ["ANALYSIS", "DIGS", "FAILURE_LINE", "Integrity", "IntegrityOptions"]

ANALYSIS = Analysis(
    name="integrity",
    queue="integrity",
    about="Interaction, times to the limits, failure probability, responses and digs",
    needs=(*NEEDS_STEEL, "pipeline.maop", "pipeline.design_factor"),
    stages=(survey, cluster, assess, look_back, decide),
    result=Integrity,
    tables=(
        DIGS,
        tables.LATER_DIGS,
        tables.DIG_DEFECTS,
        tables.JOINTS,
        tables.EXEMPT,
        tables.SECTIONS,
        tables.CLUSTERS,
        FAILURE_LINE,
        tables.FAILURE_KM,
    ),
    features=(tables.RESPONDED.shard(), tables.DUG.whole()),
    options=IntegrityOptions,
)
