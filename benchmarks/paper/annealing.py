"""Achieved against target success probability of annealing that ends at the stated β."""

import math

import instances
import numpy as np
import success
from dwave.samplers import SimulatedAnnealingSampler
from output import COLOURS, grouped
from scipy.stats import binom
from success import both

READS, SWEEPS = 128, 300
QUICK_READS = 16
SIGNIFICANCE = 0.01
COLDER = (1e-4, 1e-3)


def chosen(quick):
    if quick:
        return [instances.circle_tour(5)]
    return [
        *(instances.partition(8 * parts, parts) for parts in (2, 3, 4)),
        *(instances.random_tour(cities) for cities in (6, 10, 14)),
        *(instances.circle_tour(cities) for cities in (6, 10, 14)),
        *instances.tsplib_tours(["burma14", "ulysses16", "gr17"]),
        *(instances.portfolio(assets, 5) for assets in (4, 8, 25)),
    ]


def anneal(compiled, beta, reads, seed):
    """The objective of each feasible read. At the start, any flip has at least even odds."""
    hot = min(beta, math.log(2) / compiled.bqm.maximum_energy_delta())
    sampleset = SimulatedAnnealingSampler().sample(
        compiled.bqm, beta_range=(hot, beta), num_reads=reads, num_sweeps=SWEEPS, seed=seed
    )
    return np.array([read.objective for read in compiled.decode(sampleset) if read.feasible])


def run(page, quick):
    records, reads = [], QUICK_READS if quick else READS
    problems = chosen(quick)
    for instance in problems:
        for seed, (compiled, case) in enumerate(success.cases(instance, quick)):
            values = anneal(compiled, case["beta"], reads, seed)
            good = len(values) if case["threshold"] is None else sum(values <= case["threshold"])
            gains = (instance.uniform.mean() - values) / instance.spread
            case |= {"achieved": good / reads, "feasible": len(values) / reads}
            case["short"] = bool(binom.cdf(good, reads, case["target"]) < SIGNIFICANCE)
            records.append(case | {"gain": gains.mean() if len(values) else None})
    page.rows(records)
    page.table(
        "Annealing (published / default)",
        [
            *("Class", "Threshold", "Cases", "Target lowered", "Short of target"),
            *("Mean achieved", "Median weight, published ÷ default", "Mean gain in σ"),
        ],
        [
            (
                *label,
                *(both(methods, cell) for cell in (success.lowered, _short, _achieved)),
                *_paired(*methods),
            )
            for label, methods in success.by_class(records)
        ],
    )
    page.table(
        "Annealing: the cases short of target (published / default)",
        [
            "Class",
            "Threshold",
            *(f"T = {t:g} σ" for t in instances.TEMPERATURES),
            "Their mean feasible share",
        ],
        [
            (
                *label[:2],
                *(both(_at(methods, t), _short) for t in instances.TEMPERATURES),
                both(methods, _feasible_when_short),
            )
            for label, methods in success.by_class(records)
            if any(map(_short, methods))
        ],
    )
    page.table(
        "Annealing, colder: feasible share for η = 0.75 and no threshold (published / default)",
        ["Class", "Bits", *(f"T = {t:g} σ" for t in COLDER)],
        [
            (kind, group[-1].bits, *(_colder(group[-1], t, reads) for t in COLDER))
            for kind, group in grouped(problems, lambda instance: instance.kind).items()
        ],
    )
    success.draw(page, records)


def _colder(instance, temperature, reads):
    beta = instance.beta(temperature)
    compiled = (instance.compile(method, beta=beta, eta=0.75) for method in COLOURS)
    return both(compiled, lambda model: f"{len(anneal(model, beta, reads, seed=0)) / reads:.2f}")


def _feasible_when_short(records):
    shares = [r["feasible"] for r in records if r["short"]]
    return f"{np.mean(shares):.2f}" if shares else "-"


def _at(methods, temperature):
    return [grouped(records, lambda r: r["temperature"])[temperature] for records in methods]


def _short(records):
    return sum(r["short"] for r in records)


def _achieved(records):
    return f"{np.mean([r['achieved'] for r in records]):.2f}"


def _paired(published, default):
    """The ratio of the weights, and the gains in the cases where both have a feasible read."""
    pairs = list(zip(published, default, strict=True))
    ratio = np.median([a["weight"] / b["weight"] for a, b in pairs if b["weight"]])
    gains = [(a["gain"], b["gain"]) for a, b in pairs if a["feasible"] and b["feasible"]]
    return f"{ratio:.2f}", "{:.2f} / {:.2f}".format(*np.mean(gains, axis=0)) if gains else "-"
