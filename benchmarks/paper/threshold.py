"""How the weight, the target and the exact success probability depend on the threshold."""

import instances
import numpy as np
import success
from enumeration import Enumeration
from output import COLOURS, grouped, panels
from success import both

BETA, ETA = 1e-5, 0.5


def run(page, quick):
    instance = instances.partition(9, 2)
    exact = Enumeration(instance.model, [BETA])
    thresholds = np.geomspace(1e3, 1e6, 4 if quick else 25)
    records = []
    for threshold in thresholds[thresholds > exact.feasible.min()].tolist():
        # No weight does better than one that leaves no mass on infeasible points.
        most = exact.success(1e6 / BETA, BETA, threshold)
        least = exact.least_weight(BETA, ETA, threshold)
        for method in COLOURS:
            report = instance.compile(method, beta=BETA, eta=ETA, threshold=threshold).report
            record = {"threshold": threshold, "attainable": most, "least_weight": least}
            record |= {"method": method, "guarantee": report.guarantee, "target": report.eta}
            achieved = exact.success(report.weight, BETA, threshold)
            records.append(record | {"weight": report.weight, "achieved": achieved})
    page.rows(records)
    page.failures += success.broken_promises(records)
    pairs = list(grouped(records, lambda r: r["threshold"]).values())[:: 1 if quick else 4]
    cells = "{target:.3f}", "{achieved:.3f}", "{weight:,.0f}"
    page.table(
        "Dependence on the threshold (published / default)",
        ["Threshold", "Attainable", "Target", "Achieved", "Weight"],
        [
            [f"{pair[0]['threshold']:,.0f}", f"{pair[0]['attainable']:.3f}"]
            + [both(pair, cell.format_map) for cell in cells]
            for pair in pairs
        ],
    )
    _draw(page, records)


def _draw(page, records):
    figure, (row,) = panels(1, 3, width=3.4, sharex=True)
    thresholds = sorted({r["threshold"] for r in records})
    methods = grouped(records, lambda r: r["method"])
    keys = {"weight": "weight", "target": "target after lowering", "achieved": "achieved"}
    for axes, (key, label) in zip(row, keys.items(), strict=True):
        axes.set(xscale="log", xlabel="threshold", ylabel=label)
        for (method, group), size in zip(methods.items(), (6, 3), strict=True):
            values = [r[key] for r in group]
            axes.plot(thresholds, values, "o-", ms=size, lw=1, color=COLOURS[method], label=method)
    least = [r["least_weight"] for r in methods["default"]]
    row[0].plot(thresholds, least, color="black", ls=":", label=f"least weight for η = {ETA}")
    row[0].set_ylim(0, None)
    row[0].ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
    for axes in row[1:]:
        most = [r["attainable"] for r in methods["default"]]
        (limit,) = axes.plot(thresholds, most, color="black", lw=1, label="attainable")
        axes.set_ylim(0, 1.04)
    page.figure(figure, [*row[0].get_legend_handles_labels()[0], limit])
