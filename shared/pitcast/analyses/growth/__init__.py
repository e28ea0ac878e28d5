"""Growth rates: a pooled best estimate with its interval, and Galakhar's bound."""

from pitcast.analyses.growth import tables
from pitcast.analyses.growth.backtest import backtest
from pitcast.analyses.growth.matching import match
from pitcast.analyses.growth.options import GrowthOptions
from pitcast.analyses.growth.pooling import pool, summarise
from pitcast.analyses.growth.rates import bound, with_planning_rates
from pitcast.analyses.growth.results import Growth
from pitcast.analyses.growth.tables import LINKS, RATES
from pitcast.analyses.growth.tracing import trace
from pitcast.engine.stage import Analysis

__all__ = ["ANALYSIS", "LINKS", "RATES", "Growth", "GrowthOptions", "with_planning_rates"]

ANALYSIS = Analysis(
    name="growth",
    queue="growth",
    about="Weld alignment, defect matching, growth rates and their backtest",
    needs=("inspections", "pipeline.commissioned"),
    stages=(match, pool, trace, backtest, bound, summarise),
    result=Growth,
    tables=(tables.WELDS, tables.MATCHES, tables.HISTORIES, tables.REPAIR_SPANS, tables.BACKTEST),
    features=(tables.GROWN.shard(),),
    options=GrowthOptions,
)
