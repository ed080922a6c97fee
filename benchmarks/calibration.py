"""calibrate() against the best plain weight of a fine scan, on dwave-samplers' annealer.

The calibrated model and the scan's winner are both measured again with fresh seeds, unpolished.
"""

import argparse

from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

from common import BASELINES, geometric_mean, header, instance, ratio, row

HELD_OUT = [
    *("ulysses16", "att48", "chr12a", "tai20a"),
    *("partition40x5", "market30", "knapsack80", "cut60x3"),
]
ANNEALER = SimulatedAnnealingSampler()


def measure(name, compiled, reads, seed, sampler=ANNEALER, **kwargs):
    kwargs |= compiled.sample_kwargs | {"num_reads": reads, "seed": seed}
    result = compiled.decode(sampler.sample(compiled.bqm, **kwargs))
    return result.feasible_fraction, instance(name).excess(result)


def best_plain(name, reads):
    """Scan in steps of 2^¼, from above Algorithm 1's weight down to where feasibility has gone."""
    compiled = instance(name).model.compile()
    kept, misses = {}, 0
    for step in range(2, -80, -1):
        candidate = compiled.with_weight(compiled.weight * 2 ** (step / 4))
        feasible, excess = measure(name, candidate, reads, seed=1000 + step)
        if feasible >= 0.85:
            kept[candidate] = excess
        misses = misses + 1 if feasible < 0.6 else 0
        if misses == 2:
            break
    return min(kept, key=kept.get, default=compiled)


def halvings(name, reads):
    """The calls to halve from the ℓ1 weight until under 90% of the reads are feasible."""
    compiled = instance(name).model.compile(method="l1")
    for calls in range(1, 80):
        if measure(name, compiled, reads, seed=calls)[0] < 0.9:
            break
        compiled = compiled.with_weight(compiled.weight / 2)
    return calls


def against_the_scan(names, reads, seed):
    header(
        "Instance", "Calls", "Halving", "Recentring", "Feasible", "Excess", "Best plain", "Ratio"
    )
    ratios = {}
    for name in names:
        compiled = instance(name).model.calibrate(ANNEALER, seed=seed, num_sweeps=1000)
        feasible, excess = measure(name, compiled, 2 * reads, seed=5000)
        theirs = measure(name, best_plain(name, reads // 2), reads, seed=5001)[1]
        ratios[name] = ratio(excess, theirs)
        report = compiled.report
        figures = f"{feasible:.0%}", f"{excess:.3f}", f"{theirs:.3f}", f"{ratios[name]:.2f}"
        row(name, len(report.calls), halvings(name, 6), report.recentring or "none", *figures)
    for title, group in (("all", names), ("held out", [n for n in names if n in HELD_OUT])):
        if group:
            mean = geometric_mean([ratios[name] for name in group])
            print(f"\nGeometric mean of the ratio, {title}: {mean:.2f} (target 0.6)")
    print(f"\nHighest ratio: {max(ratios.values()):.2f} (target 1.15)\n")


def other_samplers(seed):
    import openjij

    header("Sampler", "Instance", "Calls", "Feasible", "Excess", "Excess at Algorithm 1's weight")
    for title, sampler, kwargs in (
        ("Tabu search", TabuSampler(), {"timeout": 10}),
        ("OpenJij", openjij.SASampler(), {"num_reads": 48}),
    ):
        for name in ("gr17", "nug12", "po100"):
            model = instance(name).model
            compiled = model.calibrate(sampler, seed=seed, **kwargs)
            # OpenJij repeats one read for a seed.
            fresh = None if title == "OpenJij" else 5000
            feasible, excess = measure(name, compiled, 64, fresh, sampler, **kwargs)
            plain = measure(name, model.compile(), 64, fresh, sampler, **kwargs)[1]
            calls = len(compiled.report.calls)
            row(title, name, calls, f"{feasible:.0%}", f"{excess:.3f}", f"{plain:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=BASELINES + HELD_OUT)
    parser.add_argument("--reads", type=int, default=48)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--other-samplers", action="store_true")
    options = parser.parse_args()
    if options.other_samplers:
        other_samplers(options.seed)
    else:
        against_the_scan(options.names, options.reads, options.seed)
