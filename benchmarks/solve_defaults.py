"""What solve() reaches at its defaults, before and after polishing."""

import sys
import time

from common import header, instance, row

NAMES = [
    *("nug12", "had20", "tai20a", "chr12a"),
    *("burma14", "ulysses16", "gr17", "bayg29", "bays29", "att48", "berlin52"),
    *("po100", "po400"),
]

if __name__ == "__main__":
    instance("burma14").model.solve(max_calls=1)  # compiles the kernels, once for an installation
    header("Instance", "Optimum", "Best read above it", "Polished above it", "Feasible", "Seconds")
    for name in sys.argv[1:] or NAMES:
        model, optimum = instance(name).model, instance(name).known_optimum
        began = time.perf_counter()
        result = model.solve()
        seconds = time.perf_counter() - began
        gaps = (abs(s.objective / optimum - 1) for s in (result.best_sampled, result.best))
        share = f"{result.feasible_fraction:.0%}"
        row(name, f"{optimum:,}", *(f"{gap:.1%}" for gap in gaps), share, f"{seconds:.1f}")
