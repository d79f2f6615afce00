"""Starts the chosen sampler, falls back to NUTS where `auto` allows it, and collects the draws."""

import numpy as np

from spatialapp.inference.common.assembly import assemble
from spatialapp.inference.common.chains import PREPARING, Progress, SamplerFailure
from spatialapp.inference.common.interface import Chains, Draws, Job
from spatialapp.inference.samplers import AUTO, NUTS, SamplerKind, Sampling, first_sampler
from spatialapp.inference.whitened.chains import compile_whitened
from spatialapp.models.resolving.resolved import Model

# A budget is shared by up to this many chains. More chains get a larger one in proportion.
_CHAINS_PER_BUDGET = 4


class Sampler:
    """Warmed-up chains, and the draws kept so far.

    Attributes
    ----------
    name
        Of the sampler that runs.
    fallback
        When and why `auto` turned to NUTS, if it did.
    thin
        Transitions per kept draw.
    transitions, divergences, bound_hits
        The `Counts` behind the kept draws.
    """

    name: str
    fallback: str | None
    thin: int
    transitions: int
    divergences: int
    bound_hits: int
    _chains: Chains
    _segments: list[Draws]
    _thetas: list[np.ndarray]

    def __init__(self, model: Model, sampling: Sampling, progress: Progress) -> None:
        latent = assemble(model)
        seeds = np.random.SeedSequence(sampling.seed).spawn(sampling.chains)
        kind = first_sampler(model, sampling.sampler)
        self._job = Job(
            model=model,
            latent=latent,
            rngs=[np.random.default_rng(seed) for seed in seeds],
            progress=progress,
            has_fallback=sampling.sampler == AUTO and NUTS.obstacle(model) is None,
        )
        self.fallback = None

        progress(PREPARING, 0.0)
        try:
            self._start(kind)
        except SamplerFailure as failure:
            self._fall_back(failure, "could not be warmed up")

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
        budget = self._chains.most_transitions // min(len(self._job.rngs), _CHAINS_PER_BUDGET)
        return (budget - self._spent) // self.thin

    @property
    def scalars(self) -> dict[str, np.ndarray]:
        """The draws of each parameter, as (chain, draw)."""
        names = self._segments[0].scalars
        return {name: np.hstack([segment.scalars[name] for segment in self._segments]) for name in names}

    def draws(self) -> Draws:
        """All that has been kept."""
        scalars = self.scalars
        fields = []
        # The pieces of each field are let go as they are joined, so that only one field is ever held twice.
        while self._segments[0].fields:
            fields.append(np.concatenate([segment.fields.pop(0) for segment in self._segments], axis=1))
        self._segments = [Draws(scalars, list(fields))]
        return Draws(scalars, fields)

    def extend_to(self, length: int, stage: str = "Sampling") -> None:
        """Sample until each chain has kept `length` draws. `stage` is what the progress is called."""
        while self.length < length:
            self._job.progress(stage, self.length / length)
            per_segment = max(self._chains.transitions_per_segment // self.thin, 1)
            count = min(length - self.length, per_segment)
            segment = self._chains.sample(self._job.model, count, self.thin)

            self._segments.append(segment.draws)
            self._thetas.append(segment.theta)
            self._spent += count * self.thin
            self.transitions += segment.counts.transitions
            self.divergences += segment.counts.divergences
            self.bound_hits += segment.counts.bound_hits

    def halve(self) -> None:
        """Keep every other draw, of those so far and of those to come."""
        self._keep(slice(None, None, 2))
        self.thin *= 2

    def burn_in_for(self, length: int) -> None:
        """Drop the earliest draws of a run that is to keep `length` of them, if its sampler asks for that."""
        count = int(self._chains.burn_in * length) - self._burnt // self.thin
        if count > 0:
            self._keep(slice(count, None))
            self._burnt += count * self.thin
            self.transitions -= count * self.thin * len(self._job.rngs)

    def retune(self) -> bool:
        """Spend the draws so far on more warm-up, if the sampler can use them, and say whether it could."""
        self._job.progress("Warming up again", 0.5)
        try:
            if not self._chains.retune(np.hstack(self._thetas)):
                return False
        except SamplerFailure as failure:
            self._fall_back(failure, "failed in a second warm-up")
        self._discard_draws()
        return True

    def _start(self, kind: SamplerKind) -> None:
        self._chains = kind.start(self._job)
        self.name = kind.name
        self._spent = 0  # transitions of each chain, since its first warm-up
        self._burnt = 0  # those of them that `burn_in_for` dropped
        self._discard_draws()

    def _fall_back(self, failure: SamplerFailure, when: str) -> None:
        if not self._job.has_fallback or self.fallback:
            raise failure
        self.fallback = f"This fit used NUTS, because the faster whitened sampler {when}. {failure}"
        self._start(NUTS)

    def _keep(self, which: slice) -> None:
        draws = self.draws()
        scalars = {name: values[:, which] for name, values in draws.scalars.items()}
        fields = [values[:, which].copy() for values in draws.fields]
        self._segments = [Draws(scalars, fields)]
        self._thetas = [np.hstack(self._thetas)[:, which]]

    def _discard_draws(self) -> None:
        self._segments = []
        self._thetas = []
        self.thin = self._chains.thin
        self.transitions = 0
        self.divergences = 0
        self.bound_hits = 0


def compile_for(model: Model) -> None:
    """Compile what a default fit of this model will run, where that can be done without warming up."""
    if not model.needs_gibbs:
        compile_whitened(assemble(model))
