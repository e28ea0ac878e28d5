"""The one graph that both runners run. Internal."""

from pitcast.analyses.registry import ANALYSES
from pitcast.engine.graph import Graph
from pitcast.report import stages

GRAPH = Graph([*ANALYSES, stages.ANALYSIS])
