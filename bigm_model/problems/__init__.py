"""Ready-made models. Each has one array variable, `model["x"]`."""

from bigm_model.problems.graphs import graph_coloring, graph_partition, independent_set
from bigm_model.problems.permutations import qap, tsp
from bigm_model.problems.selections import knapsack, number_partition, portfolio, set_partition

__all__ = [
    "graph_coloring",
    "graph_partition",
    "independent_set",
    "knapsack",
    "number_partition",
    "portfolio",
    "qap",
    "set_partition",
    "tsp",
]
