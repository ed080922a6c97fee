import itertools
import tracemalloc

import dimod
import networkx as nx
import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import chisquare

from bigm_model.errors import LimitError, ModelError
from bigm_model.samplers import GibbsSampler


def random_bqm(graph, vartype="SPIN", seed=0):
    graph = nx.convert_node_labels_to_integers(graph)
    return dimod.generators.uniform(graph, vartype, low=-1, high=1, seed=seed)


def codes(sampleset, variables):
    columns = [sampleset.variables.index(v) for v in variables]
    return (sampleset.record.sample[:, columns] > 0) @ (1 << np.arange(len(columns)))


def assert_fits(drawn, probabilities):
    """A chi-square test, with the rare outcomes pooled."""
    observed = np.bincount(drawn, minlength=len(probabilities))
    expected = probabilities * len(drawn)
    rare = expected < 5
    if rare.any():
        observed, expected = (np.append(x[~rare], x[rare].sum()) for x in (observed, expected))
    assert len(expected) > 3
    assert chisquare(observed, expected).pvalue > 1e-3


def exact(bqm, beta):
    """Every state's probability, by its code, and log Z."""
    states = dimod.ExactSolver().sample(bqm)
    log_weights = np.empty(len(states))
    log_weights[codes(states, bqm.variables)] = -beta * states.record.energy
    return softmax(log_weights), logsumexp(log_weights)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize(("size", "beta"), [(4, 0.7), (9, 0.3), (15, 1.5), (18, 2.5)])
def test_enumerated_draws_follow_the_gibbs_distribution(size, beta, vartype):
    bqm = random_bqm(nx.complete_graph(size), vartype, seed=size)
    drawn = GibbsSampler().sample(bqm, beta=beta, num_reads=40_000, seed=1)
    probabilities, log_z = exact(bqm, beta)
    assert_fits(codes(drawn, bqm.variables), probabilities)
    assert drawn.info["log_partition_function"] == pytest.approx(log_z)


def test_reads_come_in_no_particular_order():
    bqm = random_bqm(nx.complete_graph(14))
    drawn = GibbsSampler().sample(bqm, beta=0.8, num_reads=40_000, seed=2)
    assert_fits(codes(drawn, bqm.variables)[:10_000], exact(bqm, 0.8)[0])


def test_a_long_shuffled_chain_matches_its_transfer_matrices():
    size, beta, rng = 200, 0.9, np.random.default_rng(0)
    fields, couplings = rng.normal(size=size), rng.normal(size=size - 1)
    bqm = dimod.BQM({f"s{k}": fields[k] for k in rng.permutation(size)}, {}, 0.0, "SPIN")
    bqm.add_quadratic_from((f"s{k}", f"s{k + 1}", c) for k, c in enumerate(couplings))
    spin = np.array([-1.0, 1.0])
    steps = [
        np.exp(-beta * (c * np.outer(spin, spin) + h * spin))
        for c, h in zip(couplings, fields[1:], strict=True)
    ]
    left = np.exp(-beta * fields[0] * spin) @ np.linalg.multi_dot(steps[:100])
    right = np.linalg.multi_dot(steps[103:]).sum(axis=1)
    joint = np.einsum("a,ab,bc,cd,d->dcba", left, *steps[100:103], right).ravel()

    drawn = GibbsSampler().sample(bqm, beta=beta, num_reads=5000, seed=3)
    assert_fits(codes(drawn, ["s100", "s101", "s102", "s103"]), joint / joint.sum())
    assert drawn.info["log_partition_function"] == pytest.approx(np.log(joint.sum()))


def test_uncoupled_parts_are_drawn_each_in_its_own_way():
    graphs = nx.complete_graph(14), nx.cycle_graph(15), nx.complete_graph(5), nx.empty_graph(6)
    parts, whole = [], dimod.BQM("BINARY")
    for k, graph in enumerate(graphs):
        parts.append(random_bqm(graph, "BINARY", k))
        parts[-1].relabel_variables({v: (k, v) for v in range(len(graph))})
        whole.update(parts[-1])
    drawn = GibbsSampler().sample(whole, beta=2, num_reads=20_000, seed=4)
    answers = [exact(part, 2) for part in parts]
    for part, (probabilities, _) in zip(parts, answers, strict=True):
        assert_fits(codes(drawn, part.variables), probabilities)
    assert drawn.info["log_partition_function"] == pytest.approx(sum(z for _, z in answers))


def test_28_dense_bits_fit_in_little_memory():
    size, beta = 28, 0.2
    bqm = dimod.BQM(dict.fromkeys(range(size), 0.0), {}, 0.0, "BINARY")
    bqm.add_linear_equality_constraint([(v, 1) for v in range(size)], 1.0, -5)
    ones = np.arange(size + 1)
    counts = np.cumprod(np.append(1, (size - ones[:-1]) / ones[1:]))
    weights = counts * np.exp(-beta * (ones - 5) ** 2)

    tracemalloc.start()
    drawn = GibbsSampler().sample(bqm, beta=beta, num_reads=2000, seed=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert_fits(drawn.record.sample.sum(axis=1), weights / weights.sum())
    assert drawn.info["log_partition_function"] == pytest.approx(np.log(weights.sum()))


@pytest.mark.parametrize("graph", [nx.complete_graph(14), nx.grid_2d_graph(10, 10)])
def test_extreme_cold_gives_the_ground_state(graph):
    bqm = 1e6 * random_bqm(graph)
    drawn = GibbsSampler().sample(bqm, beta=1e3, num_reads=5, seed=0)
    np.testing.assert_allclose(drawn.record.energy, -drawn.info["log_partition_function"] / 1e3)


def test_variables_without_a_nonzero_term_are_fair_coins():
    bqm = dimod.BQM({}, dict.fromkeys(itertools.combinations(range(60), 2), 0.0), 0.0, "SPIN")
    drawn = GibbsSampler().sample(bqm, num_reads=2000, seed=0)
    assert_fits(codes(drawn, [0, 30, 59]), np.full(8, 1 / 8))
    assert drawn.info["log_partition_function"] == pytest.approx(60 * np.log(2))


@pytest.mark.parametrize(
    "graph", [nx.complete_graph(33), nx.grid_2d_graph(30, 30), nx.random_regular_graph(3, 2000, 0)]
)
def test_what_cannot_be_drawn_exactly_is_refused(graph):
    with pytest.raises(LimitError, match=f"{len(graph):,} coupled variables.*AnnealingSampler"):
        GibbsSampler().sample(random_bqm(graph))


@pytest.mark.parametrize("beta", [0, -1, float("nan"), float("inf"), "1", None])
def test_beta_must_be_positive(beta):
    with pytest.raises(ModelError, match="beta must be"):
        GibbsSampler().sample_ising({0: 1}, {}, beta=beta)
