"""Chains of the Gibbs kernel. They start from opposite states and share one warm-up, after which nothing adapts."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from spatialapp.inference.common.chains import Batch, Progress, SamplerFailure, on_all_cores
from spatialapp.inference.gibbs.assembly import Assembly
from spatialapp.inference.gibbs.kernel import BLOCK, Chain, GibbsKernel, Record, run
from spatialapp.inference.gibbs.model import Group, Parts, State, Sticks, Target, Tuning
from spatialapp.inference.gibbs.tuning import near_the_data, surrogate, tune

# Warm-up first samples under a surrogate that lets the data in by these shares, so that clusters form gradually, and
# then under the true likelihood, for these numbers of draws.
HEATS, WINDOWS = (0.02, 0.1, 0.3, 1.0, 1.0), (25, 50, 75)
DRAWS_PER_HEAT = 15


class GibbsChains:
    name, thin = "gibbs", 4

    def __init__(self, assembly: Assembly, rngs: list[np.random.Generator], progress: Progress) -> None:
        self.assembly, design, mean = assembly, assembly.design, assembly.model.predictors[0]
        self._design, self._rotations = jax.device_put(design), dict[int, np.ndarray]()
        work = sum(group.columns.size for group in design.groups)
        self.most_transitions = int(np.clip(2e9 // max(work, 1), 48_000, 240_000))
        self.chains = [
            Chain(first_state(assembly, rng, full=number % 2 == 1), rng.integers(2**32, size=2, dtype=np.uint32))
            for number, rng in enumerate(rngs)
        ]
        values = np.array([hyper.evaluate(np.array([hyper.start]))[0][0] for hyper in assembly.hypers])
        centre, sd = near_the_data(design, values, mean.level, mean.unit), np.zeros(1)
        windows = [*((heat, DRAWS_PER_HEAT) for heat in HEATS), *((None, draws) for draws in WINDOWS)]
        for number, (heat, draws) in enumerate(windows):
            progress("Warming up", number / len(windows))
            w, b = surrogate(design, values, centre, sd, mean.unit)
            self._use(tune(assembly, w * (heat or 1), b * (heat or 1), heat is None))
            drawn = self._run(draws, self.thin)
            # Chains are joined first, since NumPy's median over two axes fails for a model without hyperparameters.
            values = np.median(np.concatenate(drawn.values[:, draws // 2 :]), axis=0)
            etas = drawn.eta[:, draws // 2 :]
            if not np.isfinite(etas).all():
                raise SamplerFailure("The predictors overflowed during warm-up.")
            if heat in (None, 1):
                centre, sd = etas.mean(axis=(0, 1)), etas.std(axis=(0, 1))
        self._use(tune(assembly, *surrogate(design, values, centre, sd, mean.unit), True))

    def _use(self, tuning: Tuning) -> None:
        """A field's coordinates follow its basis, which a new surrogate turns."""
        rotations = {number: own.rotation for number, own in enumerate(tuning.groups) if own.rotation is not None}
        for number, old in self._rotations.items():
            for k, (state, key) in enumerate(self.chains):
                parts = state.parts[number]
                shared = np.einsum("kmn,kn->km", old, parts.coordinates)
                turned = parts._replace(coordinates=np.einsum("kmn,km->kn", rotations[number], shared))
                self.chains[k] = Chain(state.with_parts(number, turned), key)
        self._rotations, self.target = rotations, Target(self._design, jax.device_put(tuning))

    def kernel(self) -> GibbsKernel:
        return GibbsKernel(self.target, self.chains[0].state)

    def retune(self, theta: np.ndarray) -> bool:
        return False

    def advance(self, draws: int, thin: int) -> Batch:
        """In place of a flat Gaussian vector, the batch holds the `Record` that `Assembly.translate` takes."""
        drawn: Any = self._run(draws, thin)
        return Batch(drawn.values, drawn, len(self.chains) * draws * thin, 0, 0)

    def _run(self, draws: int, thin: int) -> Record:
        def one(number: int) -> Any:
            pieces, target = [], self.target
            if sparse := target.model.sparse:
                # Chains that run at once keep their factors apart.
                own = replace(sparse, slot=jax.device_put(np.int64(number)))
                target = target._replace(model=replace(target.model, sparse=own))
            for done in range(0, draws, BLOCK):
                length = min(BLOCK, draws - done)
                self.chains[number], kept = jax.device_get(run(target, self.chains[number], length, thin))
                pieces.append(jax.tree.map(lambda part, length=length: part[:length], kept))
            return jax.tree.map(lambda *parts: np.concatenate(parts), *pieces)

        # The first call compiles, which threads would each do.
        run(self.target, self.chains[0], 0, thin)
        return jax.tree.map(lambda *parts: np.stack(parts), *on_all_cores(one, range(len(self.chains))))


def first_state(assembly: Assembly, rng: np.random.Generator, full: bool) -> State:
    """Every selected coefficient starts with all of its parts, if `full`, and otherwise with none."""
    design = assembly.design
    allowed = design.state_priors > -np.inf
    states = allowed.shape[1] - 1 - allowed[:, ::-1].argmax(axis=1) if full else allowed.argmax(axis=1)
    t = np.array([hyper.start for hyper in assembly.hypers], dtype=float) + rng.normal(0, 0.3, len(assembly.hypers))
    return State(states.astype(np.int32), assembly.start, t, tuple(_first_parts(group, rng) for group in design.groups))


def _first_parts(group: Group, rng: np.random.Generator) -> Parts:
    count, levels = len(group.owner), len(group.members)
    extra = rng.normal(size=(count, count + 1)) if group.kind == "mcar" else None
    if group.clustered:
        # With phi at 0, every label is possible.
        fields = np.zeros((count, group.size - 1, levels * (group.kind == "spatial_dp")))
        labels = rng.integers(min(group.size, 5), size=(count, levels), dtype=np.int32)
        return Parts(
            np.zeros((count, group.size)),
            np.zeros((count, levels)),
            Sticks(labels, rng.normal(size=(count, group.size - 1, 2)), fields),
        )
    return Parts(np.zeros((count, group.size)), np.zeros((count, levels)), extra)
