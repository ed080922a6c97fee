"""dwave-samplers' simulated annealing, on every core."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dimod
import numpy as np

from bigm_model._checks import whole
from bigm_model._types import Bits, Floats
from bigm_model.errors import ModelError
from bigm_model.samplers.batches import Batch, BatchSampler, Job, aligned, starting_bits
from bigm_model.samplers.inputs import Biases, beta_pair, generator, one_of, to_sampleset

_SCHEDULES = ("geometric", "linear", "custom")


class AnnealingSampler(BatchSampler):
    """Simulated annealing with the kernel, arguments and defaults of dwave-samplers.

    The reads are spread over every core, or over `executor`: any `concurrent.futures.Executor`
    or a Dask client. A seed gives the same reads wherever they are made.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {
            **super().parameters,
            "num_sweeps_per_beta": [],
            "beta_schedule_type": ["beta_schedule_options"],
            "beta_schedule": [],
            "initial_states_generator": [],
            "randomize_order": [],
            "proposal_acceptance_criteria": [],
        }

    @property
    def properties(self) -> dict[str, Any]:
        return {"beta_schedule_options": _SCHEDULES}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        beta_range: Sequence[float] | None = None,
        seed: int | None = None,
        num_sweeps_per_beta: int = 1,
        beta_schedule_type: str | None = None,
        beta_schedule: Sequence[float] | None = None,
        initial_states: Any = None,
        initial_states_generator: str = "random",
        randomize_order: bool = False,
        proposal_acceptance_criteria: str = "Metropolis",
        interrupt_function: Callable[[], bool] | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Anneal `num_reads` times (once, or once per initial state, by default).

        Each read makes `num_sweeps` sweeps (1,000) while β moves through `beta_range`, or
        through the values of `beta_schedule`. `interrupt_function` is asked after each batch
        of reads; once it returns True, the reads so far are returned.
        """
        self.remove_unknown_kwargs(**unknown)
        biases = Biases.of(bqm, dimod.SPIN)
        rule = str(proposal_acceptance_criteria).capitalize()
        one_of("proposal_acceptance_criteria", rule, ("Metropolis", "Gibbs"))
        one_of("initial_states_generator", initial_states_generator, ("random", "tile", "none"))
        given, reads = starting_bits(
            bqm,
            initial_states,
            initial_states_generator,
            None if num_reads is None else whole("num_reads", num_reads),
        )
        kind = beta_schedule_type or ("geometric" if beta_schedule is None else "custom")
        one_of("beta_schedule_type", kind, _SCHEDULES)
        repeats = whole("num_sweeps_per_beta", num_sweeps_per_beta)
        if kind == "custom" or beta_schedule is not None:
            betas = _custom_schedule(beta_schedule, kind, beta_range, num_sweeps, repeats)
            ends = float(betas[0]), float(betas[-1])
        else:
            if beta_range is None:
                beta_range = _default_beta_range(biases)
            ends = beta_pair(beta_range, from_zero=kind == "linear")
            betas = _even_schedule(ends, kind, 1000 if num_sweeps is None else num_sweeps, repeats)

        job = _Annealing(biases, np.repeat(betas, repeats), bool(randomize_order), rule)
        states = self._run(job, job.split(reads, given, generator(seed)), interrupt_function)
        return to_sampleset(bqm, states, {"beta_range": ends, "beta_schedule_type": kind})


@dataclass
class _Annealing(Job):
    biases: Biases
    betas: Floats
    randomize_order: bool
    rule: str

    def seconds(self) -> tuple[float, float]:
        couplings, sweeps = self.biases.couplings, len(self.betas)
        # Nearly every spin flips in a hot sweep, and a few per cent in the others.
        hot = np.exp(-8 * np.abs(couplings).max(initial=0) * self.betas).sum()
        read = 4 * self.biases.size * (sweeps + 10) + len(couplings) * (2 * hot + sweeps / 20 + 3)
        return 50e-9 * (len(couplings) + sweeps), 1e-9 * read

    def run(self, batch: Batch) -> Bits:
        # The kernel under SimulatedAnnealingSampler.sample, which would convert the BQM again for
        # each batch. It releases the GIL, and each thread has a random state of its own.
        from dwave.samplers.sa.simulated_annealing import simulated_annealing

        bits, rng = batch.start()
        spins = 2 * bits - 1
        b = self.biases
        # The kernel copies its arguments item by item, and a memoryview's are the cheapest.
        problem = [aligned(array).data for array in (b.linear, b.rows, b.columns, b.couplings)]
        # It can only stop between reads, so a very long read is made in stretches. Asking
        # whether to stop takes the GIL, which is too dear between very short reads.
        stretch = max(2000, 10**9 // (20 * b.size + len(b.couplings) + 1))
        should_stop = self.abandoned.item if len(b.couplings) > 20_000 else None
        for start in range(0, len(self.betas), stretch):
            if self.abandoned[0]:
                break
            betas = self.betas[start : start + stretch].tolist()
            seed = int(rng.integers(1, 2**63))
            options = self.randomize_order, self.rule, should_stop
            simulated_annealing(batch.reads, *problem, 1, betas, seed, spins, *options)
        return spins


def _default_beta_range(biases: Biases) -> tuple[float, float]:
    """dwave-samplers' default, without its Python loop over the couplings.

    At the start any spin flips with probability 1/2 or more. At the end, the spins that have
    the smallest bias are excited with probability 1% in all.
    """
    fields, couplings = np.abs(biases.linear), np.abs(biases.couplings)
    least = min(values[values > 0].min(initial=np.inf) for values in (fields, couplings))
    if least == np.inf:
        return 0.1, 1.0
    loosest = np.count_nonzero((fields == least) + biases.per_variable(1.0 * (couplings == least)))
    most = float((fields + biases.per_variable(couplings)).max())
    return math.log(2) / (2 * most), math.log(100 * loosest) / (2 * least)


def _even_schedule(ends: tuple[float, float], kind: str, num_sweeps: int, repeats: int) -> Floats:
    count, rest = divmod(whole("num_sweeps", num_sweeps, 0), repeats)
    if rest:
        raise ModelError(
            f"num_sweeps ({num_sweeps}) must be a multiple of num_sweeps_per_beta ({repeats})"
        )
    if count == 1:
        return np.array(ends[1:])
    return np.geomspace(*ends, count) if kind == "geometric" else np.linspace(*ends, count)


def _custom_schedule(
    values: Any, kind: str, beta_range: Any, num_sweeps: int | None, repeats: int
) -> Floats:
    if kind != "custom" or values is None:
        raise ModelError("beta_schedule and beta_schedule_type='custom' go together")
    try:
        betas = np.array(values, dtype=float)
    except (TypeError, ValueError):
        betas = np.empty(0)
    if betas.ndim != 1 or not betas.size or not (np.isfinite(betas) & (betas >= 0)).all():
        raise ModelError("beta_schedule must be a list of finite numbers, none of them negative")
    if num_sweeps not in (None, len(betas) * repeats):
        raise ModelError(
            f"beta_schedule makes {len(betas) * repeats} sweeps, not {num_sweeps}; "
            "leave out num_sweeps"
        )
    if beta_range is not None and beta_pair(beta_range, from_zero=True) != (betas[0], betas[-1]):
        raise ModelError("beta_range differs from the ends of beta_schedule; leave one of them out")
    return betas
