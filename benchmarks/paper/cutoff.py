"""How the published weight, and its exact success probability, depend on v_cut."""

import math
from functools import partial

import instances
import success
from enumeration import Enumeration
from output import COLOURS, grouped, panels

import bigm_model as bm

BETA = 1e-5
ROWS, WIDTH = 64, 8
SHOWN = (1, 2, 4, 9, 16, 25)


def chosen(quick):
    """Each instance with its η, and its exact success probability as a function of the weight."""
    paper = [
        (instances.partition(4, 3), 0.5),
        (instances.random_tour(4), 0.5),
        (instances.portfolio(4, 3), 0.25),
    ]
    for instance, eta in paper[: 1 if quick else None]:
        yield instance, eta, partial(Enumeration(instance.model, [BETA]).success, beta=BETA)
    model = bm.Model()
    model.add_constraint(model.binary("x", (ROWS, WIDTH)).sum(axis=1) == 1)
    yield instances.Instance("One-hot rows", f"{ROWS} rows of {WIDTH}", model), 0.25, _all_one_hot


def _all_one_hot(weight):
    """Without an objective the rows are independent."""
    row = (math.comb(WIDTH, k) * math.exp(-BETA * weight * (k - 1) ** 2) for k in range(WIDTH + 1))
    return (WIDTH / sum(row)) ** ROWS


def run(page, quick):
    records = []
    for instance, eta, exact in chosen(quick):
        for v_cut in (*(SHOWN if quick else range(1, max(SHOWN) + 1)), None):
            # Wide bins raise the weight, which would hide what the cut-off loses.
            if v_cut:
                report = instance.finely_binned(BETA, v_cut, eta=eta).report
            else:
                report = instance.compile("default", beta=BETA, eta=eta).report
            record = {"kind": instance.kind, "bits": instance.bits, "v_cut": v_cut, "target": eta}
            record |= {"guarantee": report.guarantee, "weight": report.weight}
            records.append(record | {"achieved": exact(report.weight)})
    page.rows(records)
    page.failures += success.broken_promises(records)
    kinds = grouped(records, lambda r: r["kind"])
    page.table(
        "Exact success probability by v_cut",
        ["Class", "Bits", "η", *(f"v_cut = {v_cut}" for v_cut in SHOWN), "default"],
        [
            [kind, group[0]["bits"], group[0]["target"]]
            + [f"{r['achieved']:.4f}" for r in group if r["v_cut"] in (*SHOWN, None)]
            for kind, group in kinds.items()
        ],
    )
    _draw(page, kinds)


def _draw(page, kinds):
    figure, grid = panels(2, len(kinds), width=2.7, sharex=True)
    for column, (kind, (*published, default)) in zip(grid.T, kinds.items(), strict=True):
        for axes, key, unit in zip(column, ("weight", "achieved"), (BETA, 1), strict=True):
            points = [r["v_cut"] for r in published], [unit * r[key] for r in published]
            axes.plot(*points, "o-", ms=3, lw=1, color=COLOURS["published"], label="published")
            axes.axhline(unit * default[key], color=COLOURS["default"], label="default (no cut)")
        column[1].axhline(default["target"], color="black", ls="--", lw=1, label="target")
        column[0].set_title(kind)
        column[1].set_xlabel("v_cut")
        for axes in column:
            top = axes.get_ylim()[1]
            axes.set_ylim(-0.04 * top, 1.05 * top)
    grid[0, 0].set_ylabel("weight × β")
    grid[1, 0].set_ylabel("achieved")
    page.figure(figure, grid[1, 0].get_legend_handles_labels()[0])
