"""Solver calls saved against halving from the ℓ1 weight: by the paper's formula, and counted."""

import math
from itertools import product

import annealing
import instances
import success
from instances import TEMPERATURES
from output import COLOURS, MARKERS, grouped, panels
from success import both

ETA = 0.5
MOST_CALLS = 40


def chosen(quick):
    if quick:
        return [instances.random_tour(4), instances.random_tour(6)]
    return [
        *(instances.partition(8 * parts, parts) for parts in (2, 4, 8, 12)),
        *(instances.random_tour(cities) for cities in (6, 12, 24, 36)),
        *(instances.circle_tour(cities) for cities in (6, 12, 24, 36)),
        *instances.tsplib_tours(["burma14", "gr17", "bays29", "berlin52"]),
        *(instances.portfolio(assets, 5) for assets in (6, 25, 60, 120)),
    ]


def run(page, quick):
    records, counted = [], []
    for group in grouped(chosen(quick), lambda instance: instance.kind).values():
        for instance, temperature, method in product(group, TEMPERATURES, COLOURS):
            report = instance.compile(method, beta=instance.beta(temperature), eta=ETA).report
            l1 = report.alternatives["l1"]
            record = {"kind": instance.kind, "instance": instance.name, "bits": instance.bits}
            record |= {"temperature": temperature, "method": method, "weight": report.weight}
            records.append(record | {"l1": l1, "saved": math.log2(l1 / report.weight)})
        counted.append(_counted(group[1], annealing.QUICK_READS if quick else annealing.READS // 2))
    page.rows(records)
    page.table(
        "Calls saved, log₂(ℓ1 weight ÷ weight), on the largest instances (published / default)",
        ["Class", "Bits", *(f"T = {t:g} σ" for t in TEMPERATURES)],
        [_largest(kind, group) for kind, group in grouped(records, lambda r: r["kind"]).items()],
    )
    page.table(
        "Annealer calls that bracket the transition, from each starting weight",
        ["Class", "Bits", "ℓ1", *COLOURS],
        counted,
    )
    _draw(page, records)


def _largest(kind, records):
    bits = max(r["bits"] for r in records)
    largest = grouped((r for r in records if r["bits"] == bits), lambda r: r["temperature"])
    return kind, bits, *(both(pair, lambda r: f"{r['saved']:.1f}") for pair in largest.values())


def _counted(instance, reads):
    beta = instance.beta(TEMPERATURES[1])
    starts = [instance.model.compile(method="l1", beta=beta, eta=ETA)]
    starts += [instance.compile(method, beta=beta, eta=ETA) for method in COLOURS]
    return instance.kind, instance.bits, *(_search(start, beta, reads) for start in starts)


def _search(compiled, beta, reads):
    """Halve until less than η is feasible; or, if the start is too low, double until η is."""
    first = len(annealing.anneal(compiled, beta, reads, seed=1)) >= ETA * reads
    for calls in range(2, MOST_CALLS + 1):
        compiled = compiled.with_weight(compiled.weight * (0.5 if first else 2))
        if (len(annealing.anneal(compiled, beta, reads, seed=calls)) >= ETA * reads) != first:
            return calls if first else f"{calls} (doubling)"
    return f"over {MOST_CALLS}"


def _draw(page, records):
    kinds = grouped(records, lambda r: r["kind"])
    figure, (row,) = panels(1, len(kinds), sharex=True, sharey=True)
    for axes, (kind, group) in zip(row, kinds.items(), strict=True):
        axes.set(title=kind, xlabel="bits", xscale="log")
        axes.grid(axis="y", color="0.9")
        lines = grouped(group, lambda r: (r["method"], r["temperature"]))
        for (method, temperature), line in lines.items():
            style = {"marker": MARKERS[TEMPERATURES.index(temperature)], "color": COLOURS[method]}
            axes.plot([r["bits"] for r in line], [r["saved"] for r in line], ms=4, lw=1, **style)
    row[0].set(ylabel="calls saved", ylim=(0, None))
    page.figure(figure, success.legend())
