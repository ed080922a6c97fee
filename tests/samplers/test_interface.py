"""What the local samplers have in common."""

import pickle
import signal
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor

import dimod
import dimod.testing
import numpy as np
import pytest

from bigm_model.errors import ModelError
from bigm_model.samplers import AnnealingSampler, GibbsSampler, ParallelTrialSampler, batches

ANNEALERS = [AnnealingSampler, ParallelTrialSampler]
each_sampler = pytest.mark.parametrize("kind", [GibbsSampler, *ANNEALERS])
each_annealer = pytest.mark.parametrize("kind", ANNEALERS)

BQM = dimod.generators.ran_r(3, 60, seed=0)
HOT = {"num_sweeps": 100, "beta_range": (1e-3, 2e-3)}


@dimod.testing.load_sampler_bqm_tests(GibbsSampler)
@dimod.testing.load_sampler_bqm_tests(AnnealingSampler)
@dimod.testing.load_sampler_bqm_tests(ParallelTrialSampler)
class TestConformance(unittest.TestCase):
    def test_api(self):
        for kind in (GibbsSampler, *ANNEALERS):
            dimod.testing.assert_sampler_api(kind())


@each_sampler
@pytest.mark.parametrize("make", [dimod.Float64BQM, dimod.Float32BQM, dimod.DictBQM])
@pytest.mark.parametrize("view", ["spin", "binary"])
def test_labels_keep_their_own_biases(kind, make, view):
    bqm = make({3: 40, "a": -40, 0: 40, (1, 2): -40, 1: 0}, {(1, 3): -30}, 2.5, "SPIN")
    best = kind().sample(getattr(bqm, view), num_reads=3, seed=0).first
    assert {v for v, value in best.sample.items() if value > 0} == {"a", (1, 2)}
    assert best.energy == -187.5


@each_sampler
def test_a_seed_decides_the_reads(kind):
    bqm = dimod.BQM(40, "BINARY")
    first, again, other, free = (
        kind().sample(bqm, num_reads=3, seed=seed).record.sample for seed in (0, 0, 2**70, None)
    )
    assert first.shape == (3, 40)
    assert (first == again).all()
    assert (first != other).any()
    assert (first != free).any()


@each_sampler
def test_an_empty_bqm_gives_its_offset(kind):
    drawn = kind().sample(dimod.BQM({}, {}, 1.5, "SPIN"), num_reads=2)
    assert drawn.record.energy.tolist() == [1.5, 1.5]


@each_sampler
@pytest.mark.parametrize(
    ("bqm", "options", "message"),
    [
        (dimod.BQM({"a": np.nan}, {}, 0, "SPIN"), {}, "bias of 'a' is nan"),
        (dimod.BQM({}, {("a", "b"): np.inf}, 0, "SPIN"), {}, "coupling of '.' and '.' is inf"),
        (dimod.BQM({}, {}, np.inf, "SPIN"), {}, "offset is inf"),
        ({(0, 1): 1}, {}, "not a dict"),
        (BQM, {"num_reads": 0}, "num_reads must be"),
        (BQM, {"num_reads": 2.5}, "num_reads must be"),
        (BQM, {"seed": -1}, "seed must be"),
    ],
)
def test_bad_input_is_named(kind, bqm, options, message):
    with pytest.raises(ModelError, match=message):
        kind().sample(bqm, **options)


@each_sampler
def test_an_unknown_argument_warns_as_dimod_prescribes(kind):
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="num_raeds"):
        kind().sample_ising({0: 1}, {}, num_raeds=3)


@each_annealer
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_sweeps": -1}, "num_sweeps must be"),
        ({"beta_range": 3}, "must be a pair"),
        ({"beta_range": (0, 1)}, "start of beta_range"),
        ({"beta_range": (1, np.inf)}, "end of beta_range"),
        ({"initial_states": {0: 1}}, "lacks the variable 1"),
        ({"initial_states": dict.fromkeys(range(60), 2)}, "bits .* or spins"),
        ({"interrupt_function": True}, "must be callable"),
    ],
)
def test_bad_annealing_arguments_are_named(kind, options, message):
    with pytest.raises(ModelError, match=message):
        kind().sample(BQM, **options)


@each_annealer
def test_reads_differ_from_each_other_but_not_with_the_core_count(kind, monkeypatch):
    records = []
    for cores in (1, 2, 7):
        monkeypatch.setattr(batches, "core_count", lambda cores=cores: cores)
        records.append(kind().sample(BQM, num_reads=300, seed=1, **HOT).record)
    assert (records[0] == records[1]).all()
    assert (records[0] == records[2]).all()
    assert len(np.unique(records[0].sample, axis=0)) == 300


@each_annealer
@pytest.mark.parametrize(
    ("size", "reads", "sweeps", "least", "most"), [(3, 50_000, 10, 4, 20), (400, 4, 100, 4, 4)]
)
def test_batches_are_few_for_short_reads_and_single_for_long(
    kind, size, reads, sweeps, least, most
):
    asked = []
    bqm = dimod.generators.ran_r(1, size, seed=0)
    kind().sample(
        bqm, num_reads=reads, num_sweeps=sweeps, interrupt_function=lambda: asked.append(1)
    )
    assert least <= len(asked) <= most


@each_annealer
def test_an_interrupt_function_keeps_the_reads_so_far(kind):
    everything = kind().sample(BQM, num_reads=300, seed=1, **HOT)
    some = kind().sample(BQM, num_reads=300, seed=1, interrupt_function=lambda: True, **HOT)
    assert 0 < len(some) < 300
    assert (some.record == everything.record[: len(some)]).all()


@each_annealer
def test_initial_states_are_read_by_label(kind):
    values = np.random.default_rng(0).integers(2, size=(2, 60))
    states = dimod.SampleSet.from_samples((values, range(60)[::-1]), "BINARY", 0, sort_labels=False)
    drawn = kind().sample(BQM, initial_states=states, num_reads=3, num_sweeps=0)
    assert len(drawn) == 3
    np.testing.assert_array_equal(drawn.record.sample[:2], 2 * values[:, ::-1] - 1)


@each_annealer
@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_ends_even_a_single_endless_read(kind):
    bqm = dimod.generators.ran_r(1, 300, seed=0)
    kind().sample(bqm, num_sweeps=1)
    before = set(threading.enumerate())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        kind().sample(bqm, num_sweeps=5_000_000, beta_range=(0.1, 0.1))
    signal.signal(signal.SIGINT, previous)
    for thread in set(threading.enumerate()) - before:
        thread.join(20)
        assert not thread.is_alive()


@each_annealer
def test_a_sampler_travels_without_its_executor(kind):
    with ThreadPoolExecutor(1) as pool:
        copy = pickle.loads(pickle.dumps(kind(pool)))
    assert len(copy.sample(BQM, num_reads=2, **HOT)) == 2
