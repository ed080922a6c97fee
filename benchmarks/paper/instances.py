"""The paper's problem classes, and the temperatures and thresholds that they are run at."""

import os
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

import bigm_adapters
import bigm_model as bm
from bigm_adapters.files.prices import Prices, read_prices
from bigm_model import problems
from bigm_model.structure import find_structure

TSPLIB = ("burma14", "ulysses16", "gr17", "bays29", "berlin52")
PRICES = "portfolio/sp500_monthly.csv"
FILES = (PRICES, *(f"tsplib/{name}.tsp" for name in TSPLIB))
TEMPERATURES = (0.01, 0.1, 1.0)
"""In units of an instance's `spread`."""


@dataclass
class Instance:
    kind: str
    name: str
    model: bm.Model
    v_cut: int = 4
    """The paper's choice for this class."""

    @cached_property
    def structure(self):
        return find_structure(self.model._lower()[0].system)

    @property
    def bits(self):
        return self.structure.size

    @cached_property
    def uniform(self):
        """The objective at uniform feasible points, in ascending order."""
        points = self.structure.draw(np.random.default_rng(1), 1000)
        return np.sort(self.model._lower()[1].decode(points).objective)

    @property
    def spread(self):
        return float(self.uniform.std())

    def beta(self, temperature):
        return 1 / (temperature * self.spread)

    @property
    def threshold(self):
        """The lower quartile of `uniform`, raised a little so that rounding decides no tie."""
        return float(self.uniform[len(self.uniform) // 4] + 1e-6 * self.spread)

    def compile(self, method, **target):
        chosen = {"published": bm.PaperOptions(v_cut=self.v_cut), "default": "algorithm1"}[method]
        return self.model.compile(method=chosen, lower_eta=True, **target)

    def finely_binned(self, beta, v_cut=None, **target):
        """The published method with bins a hundredth as wide as `PaperOptions` makes them."""
        options = bm.PaperOptions(v_cut=v_cut or self.v_cut, bin_width=1e-3 / beta)
        return self.model.compile(method=options, beta=beta, lower_eta=True, **target)


def data_folder():
    return Path(os.environ["BIGM_DATA"]) if os.environ.get("BIGM_DATA") else None


def partition(count, parts, seed=0):
    numbers = np.random.default_rng([count, parts, seed]).uniform(0, 1000, count)
    name = f"{count} numbers in {parts}, seed {seed}"
    return Instance("Partitions", name, problems.number_partition(numbers, parts))


def random_tour(cities, seed=0):
    points = np.random.default_rng([cities, seed]).uniform(0, 2e6, (cities, 2))
    name = f"{cities} cities, seed {seed}"
    return Instance("Random tours", name, problems.tsp(coordinates=points))


def circle_tour(cities):
    angles = 2 * np.pi * np.arange(cities) / cities
    points = 1e6 * np.c_[np.cos(angles), np.sin(angles)]
    return Instance("Circle tours", f"{cities} cities", problems.tsp(coordinates=points))


def tsplib_tours(names, cities=None):
    """Whole instances, or their first `cities`; none without BIGM_DATA."""
    for name in names if data_folder() else ():
        model = bigm_adapters.read(data_folder() / f"tsplib/{name}.tsp")
        if cities:
            terms = model.compile(weight=0).objective_bqm.adj
            step = range(cities)
            legs = [[terms[f"x[0][{a}]"].get(f"x[1][{b}]", 0) for b in step] for a in step]
            name, model = f"{cities} cities of {name}", problems.tsp(legs)
        yield Instance("TSPLIB tours", name, model)


def portfolio(assets, bits, seed=0):
    """Assets drawn from the table of prices. The objective is in units of 10⁻⁴."""
    returns, covariance = _prices().moments()
    held = np.random.default_rng([assets, seed]).choice(len(returns), assets, replace=False)
    model = problems.portfolio(1e4 * returns[held], 1e4 * covariance[held][:, held], bits=bits)
    return Instance("Portfolios", f"{assets} assets of {bits} bits, seed {seed}", model, v_cut=16)


@cache
def _prices():
    """The authors' 24 months of 121 stocks, or a generated market of that size."""
    if data_folder():
        return read_prices(data_folder() / PRICES)
    rng = np.random.default_rng(0)
    changes = rng.normal(0.005, 0.05, (24, 1)) + rng.normal(0, 0.08, (24, 121))
    return Prices([str(k) for k in range(121)], np.exp(changes.cumsum(axis=0)))
