"""Finding feasible points, and descending from them with moves that keep feasibility."""

from bigm_model.search.local import LocalSearch
from bigm_model.search.mip import feasible_point

__all__ = ["LocalSearch", "feasible_point"]
