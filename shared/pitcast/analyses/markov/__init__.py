"""The two Markov forecasts: the depth distribution, and the graph of damage states."""

from collections.abc import Sequence
from typing import Annotated

from pitcast.analyses.classification import ClassificationOptions
from pitcast.analyses.growth import PAIRS
from pitcast.analyses.ingest import RUNS
from pitcast.analyses.line import (
    commissioned_year,
    counted_corrosion,
    forecast_years,
    inspection_years,
)
from pitcast.analyses.markov import depth, states
from pitcast.analyses.markov.depth import DEPTH_FORECAST, LIFETIME
from pitcast.analyses.markov.options import MarkovOptions
from pitcast.analyses.markov.results import Markov
from pitcast.analyses.markov.states import STATE_PROBABILITIES
from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Analysis, Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Horizon, Inspection, Pipeline

__all__ = ["ANALYSIS", "DEPTH_FORECAST", "STATE_PROBABILITIES", "Markov"]

_COLUMNS = ("wall_mm", "depth_pct", "arrested")


def forecast(
    loss: Annotated[Sequence[Blocks], RUNS.each("kind", *_COLUMNS)],
    pairs: Annotated[Frame | None, PAIRS],
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    horizon: Horizon,
    classification: ClassificationOptions,
    options: MarkovOptions,
    warn: Warn,
) -> tuple[
    Annotated[Frame, DEPTH_FORECAST],
    Annotated[Frame, LIFETIME],
    Annotated[Frame, STATE_PROBABILITIES],
    Markov,
]:
    ages = inspection_years(inspections) - commissioned_year(pipeline)
    years = forecast_years(horizon)
    runs = {
        run.label: counted_corrosion(rows, *_COLUMNS)
        for run, rows in zip(inspections, loss, strict=True)
    }
    steps = depth.matched_steps(PAIRS.empty() if pairs is None else pairs)
    depths, lifetime, ahead = depth.forecast(runs, ages, steps, years, options, warn)
    probabilities, graph = states.forecast(runs, ages, years, classification, options)
    return depths, lifetime, probabilities, Markov(ahead, graph, depth.growth_laws(ages, steps))


ANALYSIS = Analysis(
    name="markov",
    queue="markov",
    about="The depth forecast, the state graph and the growth laws",
    needs=("inspections", "pipeline.commissioned"),
    stages=(forecast,),
    result=Markov,
    tables=(DEPTH_FORECAST, LIFETIME, STATE_PROBABILITIES),
    options=MarkovOptions,
)
