"""Draws the README's transition plot: a 20-city tour under dwave-samplers' default schedule."""

import sys

import numpy as np

import bigm_model as bm

if __name__ == "__main__":
    model = bm.problems.tsp(coordinates=np.random.default_rng(0).random((20, 2)) * 100)
    weights = np.r_[np.geomspace(20, 200, 14), np.geomspace(300, 5e5, 9)]
    sweep = model.sweep(weights=weights, num_reads=96)
    sweep.plot(sys.argv[1] if sys.argv[1:] else "docs/figures/transition.png")
