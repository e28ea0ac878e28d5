"""The analyses that the report stands on, in the order in which results list them."""

from importlib import import_module

from pitcast.engine.stage import Analysis

NAMES = (
    "ingest",
    "classification",
    "growth",
    "markov",
    "burst",
    "entropy",
    "integrity",
    "field",
    "thickness",
    "piping",
)
ANALYSES: list[Analysis] = [import_module(f"pitcast.analyses.{name}").ANALYSIS for name in NAMES]
