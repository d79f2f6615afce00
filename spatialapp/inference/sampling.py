"""Chooses a sampler, and collects its draws in the user's terms."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from spatialapp.errors import InputError
from spatialapp.inference.common.assembly import assemble, translate
from spatialapp.inference.common.chains import Batch, Chains, Progress, SamplerFailure
from spatialapp.inference.whitened.runner import Runner
from spatialapp.inference.whitened.surrogate import surrogates_from
from spatialapp.inference.whitened.tuning import WhitenedChains
from spatialapp.models.resolving.gibbs_limits import gibbs_obstacle
from spatialapp.models.resolving.model import Model
from spatialapp.models.spec import Sampling

# Without sparsax, dense algebra loses to NUTS above this many unknowns.
LARGEST_DENSE = 700
# Below this many effective draws of theta per transition, NUTS is the better bet.
LEAST_EFFICIENCY = 0.004
# A Gibbs chain can keep its starting state long after warm-up, so a growing run drops this much for each draw it keeps.
GIBBS_BURN_IN = 0.25


class Draws(NamedTuple):
    """Each parameter as (chain, draw), and each field of each term as (chain, draw, level).

    The records of varying coefficients follow the fields.
    """

    scalars: dict[str, np.ndarray]
    fields: list[np.ndarray]


class Sampler:
    """Warmed-up chains and the draws kept so far. `fallback` says when and why `auto` turned to NUTS, if it did."""

    thin: int
    transitions: int
    divergences: int
    bound_hits: int
    _parts: list[Draws]
    _thetas: list[np.ndarray]

    def __init__(self, model: Model, sampling: Sampling, progress: Progress) -> None:
        self._model, self._progress = model, progress
        self._latent = assemble(model)
        self._rngs = [
            np.random.default_rng(seed) for seed in np.random.SeedSequence(sampling.seed).spawn(sampling.chains)
        ]
        self._choice = _choice(model, sampling.sampler)
        self._translate: Callable[[Batch], Any] = lambda batch: translate(model, self._latent, batch.theta, batch.x)
        self.fallback: str | None = None
        progress("Preparing the sampler", 0.0)
        try:
            self._use({"nuts": self._nuts, "gibbs": self._gibbs}.get(self._choice, self._whitened)())
        except SamplerFailure as failure:
            self._fall_back(failure, "could not be warmed up")

    def _whitened(self) -> Chains:
        runner, auto = Runner(self._latent), self._choice == "auto"
        if auto and runner.dense_size > LARGEST_DENSE:
            raise SamplerFailure("With this many effects it needs the package sparsax.")
        if runner.dense_size > 5 * LARGEST_DENSE:
            raise InputError(
                "On a map this large, the whitened sampler needs the package sparsax. Use auto.", "sampler"
            )
        chains = WhitenedChains(runner, self._rngs, self._progress)
        if auto and chains.efficiency < LEAST_EFFICIENCY:
            raise SamplerFailure("The parameters of the effects hardly moved.")
        return chains

    def _nuts(self) -> Chains:
        from spatialapp.inference.nuts import NutsChains

        return NutsChains(self._latent, self._rngs, self._progress)

    def _gibbs(self) -> Chains:
        from spatialapp.inference.gibbs.assembly import Assembly
        from spatialapp.inference.gibbs.chains import GibbsChains

        assembly = Assembly(self._model, self._latent)
        self._translate = lambda batch: assembly.translate(cast(Any, batch.x))
        return GibbsChains(assembly, self._rngs, self._progress)

    def _use(self, chains: Chains) -> None:
        self._chains, self.name, self._spent, self._burnt = chains, chains.name, 0, 0
        self._discard()

    def _fall_back(self, failure: SamplerFailure, when: str) -> None:
        if self._choice != "auto" or self.fallback:
            raise failure
        self.fallback = f"This fit used NUTS, because the faster whitened sampler {when}. {failure}"
        self._use(self._nuts())

    @property
    def length(self) -> int:
        """Kept draws per chain."""
        return sum(theta.shape[1] for theta in self._thetas)

    @property
    def thinned(self) -> int:
        """`halve` has left one draw in this many."""
        return self.thin // self._chains.thin

    @property
    def left(self) -> int:
        """Draws per chain that the budget still allows."""
        return (self._chains.most_transitions // min(len(self._rngs), 4) - self._spent) // self.thin

    @property
    def scalars(self) -> dict[str, np.ndarray]:
        return {name: np.hstack([part.scalars[name] for part in self._parts]) for name in self._parts[0].scalars}

    def draws(self) -> Draws:
        scalars, fields = self.scalars, []
        for _ in range(len(self._parts[0].fields)):
            fields.append(np.concatenate([part.fields.pop(0) for part in self._parts], axis=1))
        self._parts = [Draws(scalars, list(fields))]
        return Draws(scalars, fields)

    def extend_to(self, length: int, stage: str = "Sampling") -> None:
        size = len(self._rngs) * max(self._latent.size, len(self._latent.y))
        while (wanted := length - self.length) > 0:
            self._progress(stage, self.length / length)
            # Blocks are short enough for progress and Cancel to feel prompt.
            per_step = {"nuts": 25, "gibbs": 200}.get(self.name) or int(np.clip(2**22 // size, 25, 1000))
            count = min(wanted, max(per_step // self.thin, 1))
            try:
                batch = self._chains.advance(count, self.thin)
            except SamplerFailure as failure:
                self._fall_back(failure, "failed while sampling, and its draws were dropped")
                continue
            self._thetas.append(batch.theta)
            self._parts.append(Draws(*self._translate(batch)))
            self._spent += count * self.thin
            self.transitions += batch.transitions
            self.divergences += batch.divergences
            self.bound_hits += batch.bound_hits

    def halve(self) -> None:
        """Keep every other draw, from now on too."""
        self._keep(slice(None, None, 2))
        self.thin *= 2

    def burn_in_for(self, length: int) -> None:
        """Drop the earliest draws of a Gibbs run that is to keep `length` of them."""
        if self.name == "gibbs" and (count := int(GIBBS_BURN_IN * length) - self._burnt // self.thin) > 0:
            self._keep(slice(count, None))
            self._burnt += count * self.thin
            self.transitions -= count * self.thin * len(self._rngs)

    def _keep(self, which: slice) -> None:
        scalars, fields = self.draws()
        self._parts = [Draws({k: v[:, which] for k, v in scalars.items()}, [f[:, which].copy() for f in fields])]
        self._thetas = [np.hstack(self._thetas)[:, which]]

    def retune(self) -> bool:
        """Spend the draws so far on more warm-up, if the sampler can use them."""
        self._progress("Warming up again", 0.5)
        try:
            if not self._chains.retune(np.hstack(self._thetas)):
                return False
        except SamplerFailure as failure:
            self._fall_back(failure, "failed in a second warm-up")
        self._discard()
        return True

    def _discard(self) -> None:
        self._parts, self._thetas = [], []
        self.thin, self.transitions, self.divergences, self.bound_hits = self._chains.thin, 0, 0, 0


def _choice(model: Model, sampler: str) -> str:
    if model.needs_gibbs and sampler not in ("auto", "gibbs"):
        raise InputError(
            f"Selection, clusters and mcar need the Gibbs sampler, so {sampler} cannot fit them. Use auto.", "sampler"
        )
    if sampler == "gibbs" and (obstacle := gibbs_obstacle(model)):
        raise obstacle
    return "gibbs" if model.needs_gibbs else sampler


def compile_for(model: Model) -> None:
    if model.needs_gibbs:
        return
    runner = Runner(latent := assemble(model))
    if runner.dense_size <= LARGEST_DENSE:
        theta, x = np.zeros((1, runner.dimension)), np.zeros((1, latent.size))
        runner.probe(surrogates_from(latent, theta, x), 0, theta, x[:, : runner.blocks[0].size], x[0])
