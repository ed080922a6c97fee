"""The number n(v) of bit strings with penalty v: the paper's closed forms, ours, and a recount."""

import math
from collections import Counter
from fractions import Fraction
from itertools import product
from math import comb

import instances
from output import COLOURS, grouped, panels

TOP = 7
"""The last level that the paper gives for partitions and tours."""


def partition_forms(count, parts):
    wrong = 1 + comb(parts, 2)
    forms = {v: parts ** (count - v) * comb(count, v) * wrong**v for v in range(TOP + 1)}
    for v in range(4, TOP + 1):
        rows = (v - 3) * comb(count, v - 3) * parts ** (count - v + 3)
        forms[v] += rows * comb(parts, 3) * wrong ** (v - 4)
    return forms


def tour_forms(cities):
    def form(first, coefficients):
        terms = enumerate(map(Fraction, coefficients.split()), first)
        return math.factorial(cities) * sum(c * comb(cities, k) for k, c in terms)

    return {
        0: math.factorial(cities),
        2: int(form(1, "1 4 3/2")),
        4: int(form(2, "1 21 57 45 45/4")),
        6: int(5 * form(3, "47/15 24 137 1157 567/4 126 63/2")),
    }


def portfolio_forms(assets, bits):
    top, forms = 2**bits + assets - 2, {}
    for k in range(1, 6):
        overfull = assets * comb(assets + k - 2, k - 1)
        forms[k * k] = comb(top - k, assets - 1) + comb(top + k, assets - 1) - overfull
    return {0: comb(top, assets - 1)} | forms


def partition_recount(count, parts):
    return _sums([(bin(row).count("1") - 1) ** 2 for row in range(2**parts)], count, TOP)


def portfolio_recount(assets, bits):
    budget, levels = 2**bits - 1, Counter()
    for total, ways in _sums(range(budget + 1), assets, budget + 5).items():
        levels[(total - budget) ** 2] += ways
    return levels


def _sums(values, terms, most):
    """The number of ways in which so many of the values add up to each total."""
    totals = Counter({0: 1})
    for _ in range(terms):
        before, totals = totals, Counter()
        for (total, ways), value in product(before.items(), values):
            if total + value <= most:
                totals[total + value] += ways
    return totals


def tour_recount(cities):
    """Row by row. A state is the rows' penalty, and how many columns hold 0, 1, 2 and 3 ones.

    A line with four ones costs more than TOP.
    """
    picks = [pick for pick in product(range(4), repeat=3) if sum(pick) <= 3]
    states = Counter({(0, cities, 0, 0, 0): 1})
    for _ in range(cities):
        before, states = states, Counter()
        for ((rows, c0, c1, c2, c3), ways), (a, b, c) in product(before.items(), picks):
            cost, twos, threes = rows + (a + b + c - 1) ** 2, c2 + b - c, c3 + c
            if a <= c0 and b <= c1 and c <= c2 and cost + twos + 4 * threes <= TOP:
                choices = comb(c0, a) * comb(c1, b) * comb(c2, c)
                states[cost, c0 - a, c1 + a - b, twos, threes] += ways * choices
    levels = Counter()
    for (rows, c0, _, c2, c3), ways in states.items():
        levels[rows + c0 + c2 + 4 * c3] += ways
    return levels


def chosen(quick):
    """The last instance of each class is that of the paper's figure."""
    for size in [(8, 3), (45, 5)][: 1 if quick else None]:
        label = "Partitions", "{} numbers in {}".format(*size)
        yield label, instances.partition(*size), partition_forms(*size), partition_recount(*size)
    for cities in (5, 6) if quick else (5, 6, 8, 10, 15, 25):
        label = "Tours", f"{cities} cities"
        yield label, instances.circle_tour(cities), tour_forms(cities), tour_recount(cities)
    for size in [(4, 3), (45, 5)][: 1 if quick else None]:
        label = "Portfolios", "{} assets of {} bits".format(*size)
        yield label, instances.portfolio(*size), portfolio_forms(*size), portfolio_recount(*size)


def run(page, quick):
    records = []
    for (kind, size), instance, forms, recount in chosen(quick):
        ours = dict(zip(*instance.structure.levels(max(forms)), strict=True))
        for v, form in forms.items():
            record = {"kind": kind, "size": size, "v": v, "closed_form": form}
            records.append(record | {"ours": math.exp(ours[v]), "recount": recount[v]})
    page.rows(records)
    page.failures += [f"A count is wrong: {r}" for r in records if _differs(r, "ours")]
    page.table(
        "Penalty counts",
        [
            *("Class", "Size", "Levels v", "Last level: closed form", "Last level: ours"),
            *("Closed form ÷ recount, where not 1", "Ours ÷ recount, where not 1"),
        ],
        [
            (
                *label,
                ", ".join(str(r["v"]) for r in group),
                *(_count(group[-1][key]) for key in ("closed_form", "ours")),
                *(_departures(group, key) for key in ("closed_form", "ours")),
            )
            for label, group in grouped(records, lambda r: (r["kind"], r["size"])).items()
        ],
    )
    _draw(page, records)


def _count(value):
    return f"{value:,.0f}" if value < 1e10 else f"{value:.4g}"


def _differs(record, key):
    return not math.isclose(record[key], record["recount"], rel_tol=1e-9)


def _departures(records, key):
    wrong = (f"{r[key] / r['recount']:.3f} at v = {r['v']}" for r in records if _differs(r, key))
    return ", ".join(wrong) or "-"


def _draw(page, records):
    kinds = grouped(records, lambda r: r["kind"])
    figure, ((*row, last),) = panels(1, len(kinds) + 1, width=3.0)
    sixth = [r for r in kinds["Tours"] if r["v"] == 6]
    cities = [int(r["size"].split()[0]) for r in sixth]
    for key, method in (("closed_form", "published"), ("ours", "default")):
        ratios = [r[key] / r["recount"] for r in sixth]
        last.plot(cities, ratios, "o-", ms=4, lw=1, color=COLOURS[method])
    last.set(title="Tours, n(6)", xlabel="cities", ylabel="count ÷ recount")
    for axes, (kind, group) in zip(row, kinds.items(), strict=True):
        group = [r for r in group if r["size"] == group[-1]["size"]]
        levels = [r["v"] for r in group]
        forms, ours = ([float(r[key]) for r in group] for key in ("closed_form", "ours"))
        ring = {"ms": 9, "fillstyle": "none", "color": COLOURS["published"]}
        axes.plot(levels, forms, "o", label="the paper's closed form", **ring)
        axes.plot(levels, ours, "o-", ms=4, lw=1, color=COLOURS["default"], label="ours")
        axes.set(title=f"{kind}, {group[0]['size']}", xlabel="penalty v", yscale="log")
        axes.locator_params(axis="x", integer=True)
    row[0].set_ylabel("n(v)")
    page.figure(figure)
