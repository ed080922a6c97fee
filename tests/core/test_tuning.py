"""Recentring, polishing, sweeps and batches."""

import json
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from types import SimpleNamespace

import dimod
import numpy as np
import pytest

import bigm_model as bm
import brute
from bigm_model.search import LocalSearch
from bigm_model.tuning import multipliers, projection
from bigm_model.tuning.probes import Probes
from bigm_model.weight import Analysis


def tour(cities, seed=0):
    return bm.problems.tsp(coordinates=np.random.default_rng(seed).random((cities, 2)) * 100)


def random_model(seed):
    if seed % 2:
        return brute.small_general(seed, most=12).model
    rng = np.random.default_rng(seed)
    A, b = brute.random_system(rng, brute.KINDS[seed // 2 % 6], most=12)
    return bm.Model.from_matrices(brute.random_objective(rng, A.shape[1]), A, b, offset=5)


@pytest.mark.parametrize("seed", range(36))
def test_no_form_of_recentring_changes_a_feasible_energy(seed):
    model = random_model(seed)
    f, v = brute.parts(model)
    analysis = Analysis(model._lower()[0], 0)
    program = analysis.program
    forms = [projection.null_space(program), projection.potentials(program, analysis.structure)]
    forms = [form for form in (program.objective, *forms) if form is not None]
    forms += [multipliers.balanced(program, form, Probes.of(analysis).mixed) for form in forms]
    for bqm in [model.compile(recenter=True, weight=3).bqm, *map(program.bqm, forms)]:
        assert brute.energies(bqm)[v == 0] == pytest.approx(f[v == 0], abs=1e-9)


def test_recentring_keeps_a_large_sparse_model_sparse():
    model = tour(30)
    compiled = model.compile(recenter=True, weight=1)
    assert compiled.report.recentring in ("multipliers", "potentials")
    assert compiled.bqm.num_interactions < 1.1 * model.compile(weight=1).bqm.num_interactions


def test_an_assignment_is_projected_and_needs_far_less_weight():
    flow, distance = np.random.default_rng(0).integers(1, 9, (2, 7, 7))
    model = bm.problems.qap(flow, distance)
    plain, recentred = (
        model.calibrate(recenter=r, num_sweeps=200, num_reads=32) for r in (False, True)
    )
    assert recentred.report.recentring == "null-space projection"
    assert recentred.weight < plain.weight / 3


@pytest.mark.parametrize("seed", range(40))
def test_descent_keeps_feasibility_and_never_worsens(seed):
    model = random_model(seed)
    f, v = brute.parts(model)
    analysis, rng = Analysis(model._lower()[0], 0), np.random.default_rng(0)
    program = analysis.program
    search, place = (
        LocalSearch(program, analysis.structure, program.objective),
        2 ** np.arange(len(program)),
    )
    starts = search.repair(rng.integers(2, size=(8, len(program))), 1e6, rng)
    ends = search.descend(starts, 1e6, 5, rng)
    assert len(starts)
    assert not v[starts @ place].any() and not v[ends @ place].any()
    assert (f[ends[: len(starts)] @ place] <= f[starts @ place] + 1e-9).all()
    assert f[ends[-1] @ place] <= f[ends @ place].min() + 1e-9


@pytest.mark.filterwarnings("ignore::bigm_model.BigMWarning")
@pytest.mark.parametrize("seed", range(10))
def test_polishing_never_worsens_and_leaves_the_samplers_figures(seed):
    model = random_model(seed)
    raw, polished = (
        model.solve(polish=p, max_calls=2, num_sweeps=1, num_reads=4) for p in (False, True)
    )
    assert polished.best.feasible
    assert polished.feasible_fraction == raw.feasible_fraction
    if raw.best:
        sign = 1 if model.sense == "minimize" else -1
        assert sign * polished.best.objective <= sign * raw.best.objective
        assert polished.best_sampled.objective == raw.best.objective


@pytest.mark.parametrize("fixed_start", [False, True])
def test_polishing_repairs_and_untangles_a_tour_in_any_variable_order(fixed_start):
    """Cities on a circle; no random read is feasible."""
    angles = np.random.default_rng(0).permutation(24) * np.pi / 12
    distances = np.abs(np.exp(1j * angles)[:, None] - np.exp(1j * angles))
    model = bm.Model()
    x = model.binary("x", (24, 24)).T[np.random.default_rng(1).permutation(24)]
    model.minimize(((x @ distances) * x.roll(-1, axis=0)).sum())
    model.add_constraint(x.sum(axis=0) == 1)
    model.add_constraint(x.sum(axis=1) == 1)
    if fixed_start:
        model.add_constraint(x[0, 5] == 1)
    result = model.solve(dimod.RandomSampler(), max_calls=1, num_reads=4)
    assert (result.feasible_fraction, result.best_sampled) == (0, None)
    assert result.best.objective == pytest.approx(48 * np.sin(np.pi / 24))


def test_a_sweep_shows_the_transition(tmp_path):
    model = tour(6)
    sweep = model.sweep(num_sweeps=100)
    assert sweep.calls[0].feasible_fraction == 0 < 0.9 < sweep.calls[-1].feasible_fraction
    assert sweep.rules["algorithm1"] == model.compile().weight
    assert len(json.loads(json.dumps(sweep.to_dict(), allow_nan=False))["calls"]) == len(
        sweep.to_frame()
    )
    assert "Verma-Lewis" in str(sweep) and "Verma-Lewis" in sweep._repr_html_()
    figure = sweep.plot(tmp_path / "transition.png")
    assert len(figure.legends[0].texts) == len(sweep.rules)
    assert (tmp_path / "transition.png").stat().st_size > 10_000


def outcomes(executor):
    """What a sweep and two batches give, less the timings."""
    models = [tour(5, seed) for seed in range(3)]
    sweep = models[0].sweep(weights=[20, 40, 80], seed=3, executor=executor, num_sweeps=50)
    results = bm.solve_all(models, executor=executor, max_calls=3, num_sweeps=50, num_reads=8)
    return (
        [replace(call, seconds=0) for call in sweep.calls],
        [compiled.bqm for compiled in bm.compile_all(models, executor=executor, eta=0.5)],
        [(r.sampleset, r.best[m["x"]].tolist()) for r, m in zip(results, models, strict=True)],
    )


def test_executors_give_the_serial_results():
    serial = outcomes(None)
    with (
        ThreadPoolExecutor(2) as threads,
        ProcessPoolExecutor(1, get_context("spawn")) as processes,
    ):
        assert outcomes(threads) == serial == outcomes(processes)


def test_a_dask_cluster_gives_the_serial_results_when_a_worker_is_lost():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert outcomes(client) == outcomes(None)
        paid = SimpleNamespace(sample=print, properties={"metered": True})
        with pytest.raises(bm.ModelError, match="paid"):
            tour(3).sweep(paid, executor=client)
        victims = [next(iter(cluster.workers.values())).process.process]

        def end_a_worker(_):
            while victims:
                victims.pop()._process.kill()

        arguments = {"weights": range(20, 100, 5), "num_sweeps": 20_000, "num_reads": 16}
        survived = tour(6).sweep(executor=client, progress=end_a_worker, **arguments)
    serial = tour(6).sweep(**arguments)
    assert not victims
    assert [c.mean_objective for c in survived.calls] == [c.mean_objective for c in serial.calls]


def test_one_failure_in_a_batch_loses_no_other_result():
    impossible = bm.Model()
    impossible.add_constraint(impossible.binary("x") == 2, label="two")
    with pytest.raises(bm.InfeasibleError, match="two") as caught:
        bm.compile_all([tour(3), impossible, tour(4)])
    assert [c and len(c.bqm.variables) for c in caught.value.result] == [9, None, 16]
