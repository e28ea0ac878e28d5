"""The graph of a line's corrosion states and its Kolmogorov equations (Vladova).

A state is the order in which damage types have appeared; all complete orders are one last state.
Time is in years from S0, the state with no type present.

Reference: A. Vladova, Identification of products pipelines corrosion states on the basis of graph
models, Orenburg State University (slides).
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, checked

__all__ = [
    "Intensities",
    "StateGraph",
    "Taylor",
    "Trend",
    "intensities",
    "intensity_trend",
    "state_graph",
    "state_probabilities",
    "taylor",
]

_TREND_STEP_YEARS = 0.125
_TAYLOR_SEARCH_YEARS = 200


@dataclass(frozen=True)
class StateGraph:
    """The states of a line and the transitions between them.

    Attributes
    ----------
    type_count
        k, the number of damage types; from 1 to 4.
    states
        For each state Si, its types in order of appearance. S0 has none, and the last has all.
    edges
        The transitions, as (from, to) indexes into `states`.
    """

    type_count: int
    states: tuple[tuple[int, ...], ...]
    edges: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Intensities:
    """The intensities that one inspection gives.

    Attributes
    ----------
    graph
        The graph for its number of types.
    proper_absolute_per_year
        λ0...λk: the count in each significant interval over the age, in defects a year.
    proper_relative_per_year
        The same over the number of all defects, per year.
    transition_absolute_per_year
        The intensity of each of `graph.edges`, in defects a year.
    transition_relative_per_year
        The same over the number of all defects, per year. `state_probabilities` takes these.
    """

    graph: StateGraph
    proper_absolute_per_year: Floats
    proper_relative_per_year: Floats
    transition_absolute_per_year: Floats
    transition_relative_per_year: Floats


@dataclass(frozen=True)
class Trend:
    """λ(t) = slope·t + intercept for each edge, with t counted from the latest inspection.

    Attributes
    ----------
    slope_per_year2
        The change of each edge's intensity in a year, per year squared.
    intercept_per_year
        Each line's value at the latest inspection, per year. It may be negative.
    """

    slope_per_year2: Floats
    intercept_per_year: Floats


@dataclass(frozen=True)
class Taylor:
    """A polynomial in time for the probability of each state.

    Attributes
    ----------
    coefficients
        Entry [n, i] multiplies tⁿ, with t in years, in the probability of state i.
    valid_years
        Years for which every state stays within the tolerance of the exact solution.
    """

    coefficients: Floats
    valid_years: float


def state_graph(type_count: int) -> StateGraph:
    """The graph for 1 to 4 damage types, numbered as in the paper.

    Parameters
    ----------
    type_count
        k, the number of damage types: 1, 2, 3 or 4.

    Returns
    -------
    StateGraph
        It has 2, 4, 11 or 42 states.

    Examples
    --------
    >>> state_graph(3).states[4:]
    ((1, 2), (1, 3), (2, 3), (2, 1), (3, 1), (3, 2), (1, 2, 3))
    """
    if type_count not in range(1, 5):
        raise ValueError(f"type_count must be 1, 2, 3 or 4, got {type_count}")
    states: list[tuple[int, ...]] = [()]
    edges = []
    for index, state in enumerate(states):  # the list grows as the graph is walked
        if len(state) < type_count - 1:
            cycle = [((state or (0,))[-1] + step) % type_count + 1 for step in range(type_count)]
            for added in (kind for kind in cycle if kind not in state):
                edges.append((index, len(states)))
                states.append((*state, added))
    edges += [(i, len(states)) for i, state in enumerate(states) if len(state) == type_count - 1]
    return StateGraph(type_count, (*states, tuple(range(1, type_count + 1))), tuple(edges))


def intensities(counts: ArrayLike, *, age_years: float, defect_count: int) -> Intensities:
    """Intensities from the counts in S0...Sk at one inspection.

    The proper intensity is λi = count / age. A transition into a state has λ0 plus the λi of every
    type present in it. Relative intensities are these over `defect_count`.

    Parameters
    ----------
    counts
        The number of defects in each of S0...Sk; two to five values of at least 0.
    age_years
        Age of the line at the inspection, in years; above 0.
    defect_count
        The number of all defects, in or outside the types; at least 1.

    Returns
    -------
    Intensities
        The graph, and its absolute and relative intensities.

    Examples
    --------
    >>> found = intensities([24, 35, 12, 5], age_years=28, defect_count=95)
    >>> found.transition_absolute_per_year[:3].round(3).tolist()
    [2.107, 1.286, 1.036]
    """
    proper = checked("counts", counts, least=0).ravel() / checked("age_years", age_years, above=0)
    checked("defect_count", defect_count, least=1)
    graph = state_graph(len(proper) - 1)
    into = np.array([proper[[0, *graph.states[target]]].sum() for _, target in graph.edges])
    return Intensities(graph, proper, proper / defect_count, into, into / defect_count)


def intensity_trend(*, ages_years: ArrayLike, transition_per_year: ArrayLike) -> Trend:
    """The least-squares line through each edge's intensity.

    Parameters
    ----------
    ages_years
        Age of the line at each inspection, in years; above 0, with two or more distinct.
    transition_per_year
        Intensities per year, with a row for each inspection and a column for each edge; at least 0.

    Returns
    -------
    Trend
        A slope and an intercept for each edge.

    Examples
    --------
    >>> trend = intensity_trend(ages_years=[28, 31], transition_per_year=[[0.022], [0.016]])
    >>> trend.slope_per_year2.round(4).tolist(), trend.intercept_per_year.round(4).tolist()
    ([-0.002], [0.016])
    """
    ages = checked("ages_years", ages_years, above=0)
    if len(np.unique(ages)) < 2:
        raise ValueError("a trend needs inspections at two or more ages")
    rates = checked("transition_per_year", transition_per_year, least=0)
    slope, intercept = np.polyfit(ages - ages.max(), rates, 1)
    return Trend(slope, intercept)


def state_probabilities(
    graph: StateGraph,
    *,
    transition_per_year: ArrayLike,
    years: ArrayLike,
    repair_per_year: ArrayLike = 0.0,
    slope_per_year2: ArrayLike = 0.0,
    initial: ArrayLike | None = None,
) -> Floats:
    """Solve dp/dt = p·Q(t).

    Each edge has the intensity λ(t) = max(0, slope·t + transition) and, backwards, the repair
    intensity μ. Constant intensities are solved exactly, as p(0)·exp(Qt); changing ones by the same
    formula over steps of an eighth of a year.

    Parameters
    ----------
    graph
        The states and edges, from `state_graph` or `intensities`.
    transition_per_year
        λ at the start, per year: one value, or one for each edge. At least 0 unless a slope is
        given.
    years
        Times from the start, in years; at least 0.
    repair_per_year
        μ, per year: one value, or one for each edge; at least 0. The paper prints none, so by
        default nothing is repaired.
    slope_per_year2
        The change of λ in a year, as from `intensity_trend`: one value, or one for each edge. By
        default λ is constant.
    initial
        p(0): a probability for each state, which must sum to 1. By default S0 is certain.

    Returns
    -------
    array
        Probabilities in the shape of `years`, with a last axis added that runs over the states.

    Examples
    --------
    >>> rates = [0.022, 0.0135, 0.011, 0.027, 0.024, 0.015, 0.027, 0.024, 0.015] + [0.028] * 6
    >>> state_probabilities(state_graph(3), transition_per_year=rates, years=10)[:2].round(6)
    array([0.628135, 0.135127])
    """
    times = checked("years", years, least=0)
    rate, repair, slope = _edge_values(graph, transition_per_year, repair_per_year, slope_per_year2)
    start = (
        np.eye(len(graph.states))[0] if initial is None else checked("initial", initial, least=0)
    )
    if start.shape != (len(graph.states),) or abs(start.sum() - 1) > 1e-6:
        raise ValueError(f"initial must be {len(graph.states)} probabilities that sum to 1")
    steps = np.arange(0, times.max(initial=0) if slope.any() else 0, _TREND_STEP_YEARS)
    knots = np.unique(np.concatenate([[0.0], times.ravel(), steps]))
    path = [start]
    for begin, end in pairwise(knots):
        midway = np.maximum(rate + slope * (begin + end) / 2, 0)
        path.append(path[-1] @ scipy.linalg.expm(_generator(graph, midway, repair) * (end - begin)))
    return np.clip(np.array(path), 0, 1)[np.searchsorted(knots, times)]


def taylor(
    graph: StateGraph,
    *,
    transition_per_year: ArrayLike,
    repair_per_year: ArrayLike = 0.0,
    slope_per_year2: ArrayLike = 0.0,
    order: int | None = None,
    tolerance: float = 0.01,
) -> Taylor:
    """The paper's polynomial solution, and how long it stays within `tolerance` of the exact one.

    The range is found to a quarter of a year and is at most 200 years.

    Parameters
    ----------
    graph
        The states and edges, from `state_graph` or `intensities`.
    transition_per_year
        λ at the start, per year: one value, or one for each edge. At least 0 unless a slope is
        given.
    repair_per_year
        μ, per year: one value, or one for each edge; at least 0. The paper prints none, so by
        default nothing is repaired.
    slope_per_year2
        The change of λ in a year, as from `intensity_trend`: one value, or one for each edge. By
        default λ is constant.
    order
        The highest power of t; at least 1. The default is the paper's: 3, or 4 for four types.
    tolerance
        The greatest error allowed in any state's probability. The default is Pitcast's own.

    Returns
    -------
    Taylor
        The coefficients from S0, and the time for which they hold.

    Examples
    --------
    >>> series = taylor(state_graph(1), transition_per_year=0.1)
    >>> series.coefficients[:, 0].round(6).tolist(), series.valid_years
    ([1.0, -0.1, 0.005, -0.000167], 7.0)
    """
    rate, repair, slope = _edge_values(graph, transition_per_year, repair_per_year, slope_per_year2)
    order = max(3, graph.type_count) if order is None else int(checked("order", order, least=1))
    constant = _generator(graph, np.maximum(rate, 0), repair)
    change = _generator(
        graph, np.where((rate > 0) | (rate == 0) & (slope > 0), slope, 0), 0 * repair
    )
    terms = [np.zeros(len(graph.states)), np.eye(len(graph.states))[0]]
    for power in range(1, order + 1):
        terms.append((terms[-1] @ constant + terms[-2] @ change) / power)
    coefficients = np.array(terms[1:])
    exact = terms[1]
    years, step = 0.0, 0.25
    while years < _TAYLOR_SEARCH_YEARS:
        midway = np.maximum(rate + slope * (years + step / 2), 0)
        exact = exact @ scipy.linalg.expm(_generator(graph, midway, repair) * step)
        if np.abs((years + step) ** np.arange(order + 1) @ coefficients - exact).max() > tolerance:
            break
        years += step
    return Taylor(coefficients, years)


def _edge_values(
    graph: StateGraph, transition: ArrayLike, repair: ArrayLike, slope: ArrayLike
) -> list[Floats]:
    slopes = checked("slope_per_year2", slope)
    values = [
        # A fitted line may start below zero; a constant intensity may not.
        checked("transition_per_year", transition, least=None if slopes.any() else 0),
        checked("repair_per_year", repair, least=0),
        slopes,
    ]
    if any(value.size not in (1, len(graph.edges)) for value in values):
        raise ValueError(f"give one intensity, or one for each of the {len(graph.edges)} edges")
    return [np.broadcast_to(value.ravel(), len(graph.edges)) for value in values]


def _generator(graph: StateGraph, forward: Floats, backward: Floats) -> Floats:
    source, target = np.array(graph.edges).T
    matrix = np.zeros((len(graph.states),) * 2)
    matrix[source, target] = forward
    matrix[target, source] = backward
    np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return matrix
