"""dimod samplers that run on this machine. They know nothing of models."""

from bigm_model.samplers.annealing import AnnealingSampler
from bigm_model.samplers.gibbs import GibbsSampler

__all__ = ["AnnealingSampler", "GibbsSampler"]
