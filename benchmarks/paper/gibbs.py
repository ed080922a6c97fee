"""Achieved against target success probability of an exact Gibbs sampler, by enumeration."""

import instances
import numpy as np
import success
from enumeration import Enumeration
from output import grouped
from success import both


def chosen(quick):
    if quick:
        return [instances.partition(4, 3), instances.random_tour(4)]
    return [
        *(instances.partition(count, 3, seed) for count in (4, 5, 6, 7) for seed in range(3)),
        *(instances.random_tour(cities, seed) for cities in (4, 5) for seed in range(3)),
        *(instances.circle_tour(cities) for cities in (4, 5)),
        *instances.tsplib_tours(["burma14", "gr17", "berlin52"], cities=5),
        *(instances.portfolio(assets, 3, seed) for assets in (4, 5, 6, 7) for seed in range(2)),
    ]


def run(page, quick):
    records, retried = [], []
    for instance in chosen(quick):
        exact = Enumeration(instance.model, map(instance.beta, instances.TEMPERATURES))
        for compiled, case in success.cases(instance, quick):
            beta, threshold = case["beta"], case["threshold"]
            achieved = exact.success(compiled.weight, beta, threshold)
            least = exact.least_weight(beta, case["target"], threshold)
            records.append(case | {"achieved": achieved, "least_weight": least})
            if case["method"] == "published" and _below(records[-1:]):
                again = instance.finely_binned(beta, eta=case["eta"], threshold=threshold).report
                achieved = exact.success(again.weight, beta, threshold)
                retried.append({"achieved": achieved, "target": again.eta})
    page.rows(records)
    page.failures += success.broken_promises(records)
    cells = (success.lowered, _below, _margin, _overshoot)
    page.table(
        "Exact Gibbs sampler (published / default)",
        [
            *("Class", "Threshold", "Cases", "Target lowered", "Below target"),
            *("Least achieved − target", "Median weight ÷ least weight"),
        ],
        [
            (*label, *(both(methods, cell) for cell in cells))
            for label, methods in success.by_class(records)
        ],
    )
    page.table(
        "Exact Gibbs sampler, by guarantee",
        ["Method", "Guarantee", "Cases", "Below target", "Least achieved − target"],
        [
            (*label, len(group), _below(group), _margin(group))
            for label, group in grouped(records, lambda r: (r["method"], r["guarantee"])).items()
        ]
        + [
            (
                "published, the misses again with Δ = T/1000",
                "estimated",
                len(retried),
                _below(retried),
                _margin(retried),
            )
        ],
    )
    success.draw(page, records)


def _below(records):
    return sum(r["achieved"] < r["target"] - 1e-9 for r in records)


def _margin(records):
    return f"{min(r['achieved'] - r['target'] for r in records):+.3f}" if records else "-"


def _overshoot(records):
    return (
        f"{np.median([r['weight'] / r['least_weight'] for r in records if r['least_weight']]):.2f}"
    )
