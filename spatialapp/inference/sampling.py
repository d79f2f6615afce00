"""Chooses a sampler, and collects its draws in the user's terms."""

from typing import NamedTuple

import numpy as np

from spatialapp.errors import InputError
from spatialapp.inference.assembly import assemble, translate
from spatialapp.inference.chains import Chains, Progress, SamplerFailure
from spatialapp.inference.latent import LatentModel
from spatialapp.inference.runner import Runner
from spatialapp.inference.tuning import WhitenedChains
from spatialapp.inference.whitened import Surrogate
from spatialapp.models.model import Model
from spatialapp.models.spec import Sampling

# Without sparsax, dense algebra loses to NUTS above this many unknowns.
LARGEST_DENSE = 700
# Below this many effective draws of theta per transition, NUTS is the better bet.
LEAST_EFFICIENCY = 0.004


class Draws(NamedTuple):
    """Each parameter as (chain, draw), and each field of each term as (chain, draw, level)."""

    scalars: dict[str, np.ndarray]
    fields: list[np.ndarray]


class Sampler:
    """Warmed-up chains and the draws kept so far. `name` is "whitened" or "nuts"."""

    def __init__(self, model: Model, sampling: Sampling, progress: Progress) -> None:
        self._model, self._progress = model, progress
        self._latent = assemble(model)
        self._rngs = [
            np.random.default_rng(seed) for seed in np.random.SeedSequence(sampling.seed).spawn(sampling.chains)
        ]
        self._chains = _start(self._latent, sampling.sampler, self._rngs, progress)
        self.name, self.spent = self._chains.name, 0
        self._discard()

    @property
    def length(self) -> int:
        """Kept draws per chain."""
        return sum(theta.shape[1] for theta in self._thetas)

    @property
    def left(self) -> int:
        """Draws per chain that the budget still allows."""
        return (self._chains.most_transitions - self.spent) // self.thin

    @property
    def scalars(self) -> dict[str, np.ndarray]:
        return {name: np.hstack([part.scalars[name] for part in self._parts]) for name in self._parts[0].scalars}

    def draws(self) -> Draws:
        scalars, fields = self.scalars, []
        for _ in range(len(self._parts[0].fields)):
            fields.append(np.concatenate([part.fields.pop(0) for part in self._parts], axis=1))
        self._parts = [Draws(scalars, list(fields))]
        return Draws(scalars, fields)

    def extend_to(self, length: int) -> None:
        per_step = (
            25 if self.name == "nuts" else 2**22 // (len(self._rngs) * max(self._latent.size, len(self._latent.y)))
        )
        while (wanted := length - self.length) > 0:
            self._progress("Sampling", self.length / length)
            count = min(wanted, int(np.clip(per_step // self.thin, 8, 1000)))
            batch = self._chains.advance(count, self.thin)
            self._thetas.append(batch.theta)
            self._parts.append(Draws(*translate(self._model, self._latent, batch.theta, batch.x)))
            self.spent += count * self.thin
            self.transitions += batch.transitions
            self.divergences += batch.divergences
            self.bound_hits += batch.bound_hits

    def halve(self) -> None:
        """Keep every other draw, from now on too."""
        scalars, fields = self.draws()
        self._parts = [Draws({k: v[:, ::2] for k, v in scalars.items()}, [f[:, ::2].copy() for f in fields])]
        self._thetas, self.thin = [np.hstack(self._thetas)[:, ::2]], 2 * self.thin

    def retune(self) -> bool:
        """Spend the draws so far on more warm-up, if the sampler can use them."""
        self._progress("Warming up again", 0.5)
        if retuned := self._chains.retune(np.hstack(self._thetas)):
            self._discard()
        return retuned

    def _discard(self) -> None:
        self._parts: list[Draws] = []
        self._thetas: list[np.ndarray] = []
        self.thin, self.transitions, self.divergences, self.bound_hits = self._chains.thin, 0, 0, 0


def compile_for(model: Model) -> None:
    runner = Runner(assemble(model))
    if runner.dense_size <= LARGEST_DENSE:
        blank = np.ones((len(model.predictors), len(model.used)))
        runner.probe(Surrogate(*[blank] * 5), np.zeros((1, runner.dimension)), np.zeros((1, runner.latent.size)))


def _start(latent: LatentModel, choice: str, rngs: list[np.random.Generator], progress: Progress) -> Chains:
    progress("Preparing the sampler", 0.0)
    if choice != "nuts":
        runner = Runner(latent)
        dense = runner.dense_size
        if choice == "whitened" and dense > 5 * LARGEST_DENSE:
            raise InputError(
                "On a map this large, the whitened sampler needs the package sparsax. Use auto.", "sampler"
            )
        if choice == "whitened":
            return WhitenedChains(runner, rngs, progress)
        if dense <= LARGEST_DENSE:
            try:
                chains = WhitenedChains(runner, rngs, progress)
            except SamplerFailure:
                pass
            else:
                if chains.efficiency >= LEAST_EFFICIENCY:
                    return chains
    from spatialapp.inference.nuts import NutsChains

    return NutsChains(latent, rngs, progress)
