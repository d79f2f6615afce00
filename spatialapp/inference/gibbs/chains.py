"""Chains of the Gibbs sampler. They start from opposite states and share one warm-up, after which nothing adapts."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from spatialapp.inference.common.chains import Progress, SamplerFailure, on_all_cores
from spatialapp.inference.common.interface import Counts, Segment
from spatialapp.inference.common.runtime import concatenate_trees, slice_tree, stack_trees
from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.inference.gibbs.assembly import Assembly
from spatialapp.inference.gibbs.kernel import GibbsKernel
from spatialapp.inference.gibbs.model import Group, Prior
from spatialapp.inference.gibbs.reporting import report_records
from spatialapp.inference.gibbs.state import Effects, State, Sticks
from spatialapp.inference.gibbs.sweep import DRAWS_PER_CALL, Chain, Record, run
from spatialapp.inference.gibbs.target import Target, Tuning
from spatialapp.inference.gibbs.tuning import fit_surrogate, rowwise_modes, tune
from spatialapp.models.resolving.resolved import Model


class _Window(NamedTuple):
    """A stretch of warm-up."""

    draws: int
    exact: bool = False  # under the true likelihood, or else under the surrogate
    power: float = 1.0  # to which the surrogate likelihood is raised


# The data are let in by degrees, so that clusters form gradually.
_WINDOWS = (
    *(_Window(15, power=power) for power in (0.02, 0.1, 0.3, 1.0, 1.0)),
    *(_Window(draws, exact=True) for draws in (25, 50, 75)),
)
_FIRST_SD_OF_T = 0.3
_FIRST_CLUSTERS = 5


class GibbsChains:
    """Chains that have been warmed up together. They are `common.interface.Chains`."""

    thin = 4
    transitions_per_segment = 200
    # A chain can keep its starting state long after warm-up.
    burn_in = 0.25

    def __init__(self, assembly: Assembly, rngs: list[np.random.Generator], progress: Progress) -> None:
        self._assembly = assembly
        self._on_device = jax.device_put(assembly.gibbs_model)
        self._rotations: dict[int, np.ndarray] = {}
        work_per_sweep = sum(group.covariates.size for group in assembly.gibbs_model.groups)
        self.most_transitions = int(np.clip(2e9 // max(work_per_sweep, 1), 48_000, 240_000))

        self._chains = []
        for number, rng in enumerate(rngs):
            state = first_state(assembly, rng, full=number % 2 == 1)
            self._chains.append(Chain(state, rng.integers(2**32, size=2, dtype=np.uint32)))
        self._warm_up(progress)

    def kernel(self) -> GibbsKernel:
        """The tuned sweep for NumPyro, starting where the first chain is."""
        return GibbsKernel(self._target, self._chains[0].state)

    def sample(self, model: Model, draws: int, thin: int) -> Segment:
        """Advance each chain by `draws * thin` sweeps."""
        records = self._advance(draws, thin)
        counts = Counts(transitions=len(self._chains) * draws * thin)
        return Segment(report_records(self._assembly, records), records.hypers, counts)

    def retune(self, theta: np.ndarray) -> bool:
        """The Gibbs sampler has no second warm-up."""
        return False

    def _warm_up(self, progress: Progress) -> None:
        """Each window runs under a surrogate that is fitted to the second half of the one before."""
        assembly = self._assembly
        model = assembly.gibbs_model
        mean = assembly.model.mean
        hypers = np.array([_value_at_start(assembly, place) for place in range(len(assembly.scalars))])
        centre = rowwise_modes(model, hypers, mean.level, mean.unit)
        sd = np.zeros(1)

        for number, window in enumerate(_WINDOWS):
            progress("Warming up", number / len(_WINDOWS))
            w, b = fit_surrogate(model, hypers, centre, sd, mean.unit)
            self._adopt(tune(assembly, Quadratic(w * window.power, b * window.power), exact=window.exact))
            records = self._advance(window.draws, self.thin)

            # Chains are joined first, since NumPy's median over two axes fails for a model without hyperparameters.
            hypers = np.median(np.concatenate(records.hypers[:, window.draws // 2 :]), axis=0)
            etas = records.eta[:, window.draws // 2 :]
            if not np.isfinite(etas).all():
                raise SamplerFailure("The predictors overflowed during warm-up.")
            if window.power == 1:
                centre = etas.mean(axis=(0, 1))
                sd = etas.std(axis=(0, 1))
        self._adopt(tune(assembly, fit_surrogate(model, hypers, centre, sd, mean.unit), exact=True))

    def _adopt(self, tuning: Tuning) -> None:
        """A new surrogate turns the bases of the fields, so their coordinates are turned too, to keep their values."""
        curvatures = enumerate(tuning.curvatures)
        rotations = {number: each.rotation for number, each in curvatures if each.rotation is not None}
        for number, old_rotation in self._rotations.items():
            for k, (state, key) in enumerate(self._chains):
                effects = state.effects[number]
                common = np.einsum("kmn,kn->km", old_rotation, effects.coordinates)
                coordinates = np.einsum("kmn,km->kn", rotations[number], common)
                self._chains[k] = Chain(state.with_group(number, effects._replace(coordinates=coordinates)), key)
        self._rotations = rotations
        self._target = Target(self._on_device, jax.device_put(tuning))

    def _advance(self, draws: int, thin: int) -> Record:
        """Every array of the record is (chain, draw, ...)."""
        # The first call compiles, which threads would each do.
        run(self._target, self._chains[0], 0, thin)
        advance_chain = partial(self._advance_chain, draws=draws, thin=thin)
        return stack_trees(on_all_cores(advance_chain, range(len(self._chains))))

    def _advance_chain(self, number: int, draws: int, thin: int) -> Record:
        pieces = []
        for done in range(0, draws, DRAWS_PER_CALL):
            length = min(DRAWS_PER_CALL, draws - done)
            self._chains[number], records = jax.device_get(run(self._target, self._chains[number], length, thin))
            pieces.append(slice_tree(records, slice(length)))
        return concatenate_trees(pieces)


def first_state(assembly: Assembly, rng: np.random.Generator, *, full: bool) -> State:
    """Every selected coefficient starts with all of its components, if `full`, and otherwise with none."""
    model = assembly.gibbs_model
    possible_states = [np.flatnonzero(row > -np.inf) for row in model.state_log_priors]
    inclusion = np.array([states.max() if full else states.min() for states in possible_states], np.int32)
    starts = np.array([scalar.hyper.start for scalar in assembly.scalars], dtype=float)
    t = starts + rng.normal(0, _FIRST_SD_OF_T, len(starts))
    return State(inclusion, assembly.first_coefficients, t, tuple(_first_effects(group, rng) for group in model.groups))


def _first_effects(group: Group, rng: np.random.Generator) -> Effects:
    effects = Effects(np.zeros((group.count, group.size)), np.zeros((group.count, group.levels)))
    if group.prior is Prior.MCAR:
        return effects._replace(correlation_normals=rng.normal(size=(group.count, group.count + 1)))
    if not group.clustered:
        return effects

    sticks = Sticks(
        labels=rng.integers(min(group.size, _FIRST_CLUSTERS), size=(group.count, group.levels), dtype=np.int32),
        breaks=rng.normal(size=(group.count, group.size - 1, 2)),
        # With the ICARs at 0, every label is possible.
        icars=np.zeros((group.count, group.size - 1, group.levels if group.weight_fields else 0)),
    )
    return effects._replace(sticks=sticks)


def _value_at_start(assembly: Assembly, place: int) -> float:
    hyper = assembly.scalars[place].hyper
    (value,), _ = hyper.evaluate(np.array([hyper.start]))
    return value
