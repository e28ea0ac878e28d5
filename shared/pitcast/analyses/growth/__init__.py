"""Growth rates: a pooled best estimate with its interval, and Galakhar's bound."""

from pitcast.analyses.growth import tables
from pitcast.analyses.growth.aligning import align
from pitcast.analyses.growth.backtest import backtest
from pitcast.analyses.growth.learning import learn, learn_earlier
from pitcast.analyses.growth.matching import match
from pitcast.analyses.growth.options import GrowthOptions
from pitcast.analyses.growth.pooling import pool
from pitcast.analyses.growth.rates import with_planning_rates
from pitcast.analyses.growth.results import Growth
from pitcast.analyses.growth.summary import summarise
from pitcast.analyses.growth.tables import PAIRS, RATES
from pitcast.engine.stage import Analysis

__all__ = ["ANALYSIS", "PAIRS", "RATES", "Growth", "GrowthOptions", "with_planning_rates"]

ANALYSIS = Analysis(
    name="growth",
    queue="growth",
    about="Weld alignment, defect matching, growth rates and their backtest",
    needs=("inspections", "pipeline.commissioned"),
    stages=(align, match, learn, learn_earlier, pool, backtest, summarise),
    result=Growth,
    tables=(tables.WELDS, tables.MATCHES, tables.HISTORIES, tables.REPAIR_SPANS, tables.BACKTEST),
    features=(tables.GROWN.shard(),),
    options=GrowthOptions,
)
