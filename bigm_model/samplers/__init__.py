"""dimod samplers that run on this machine. They know nothing of models."""

from bigm_model.samplers.annealing import AnnealingSampler
from bigm_model.samplers.gibbs import GibbsSampler
from bigm_model.samplers.parallel_trial import ParallelTrialSampler

__all__ = ["AnnealingSampler", "GibbsSampler", "ParallelTrialSampler"]
