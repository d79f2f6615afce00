"""What a sampler is given (`Job`), and what its warmed-up chains must offer (`Chains`)."""

from typing import NamedTuple, Protocol

import numpy as np

from spatialapp.inference.common.chains import Progress
from spatialapp.inference.common.latent import LatentModel
from spatialapp.models.resolving.resolved import Model


class Job(NamedTuple):
    """A model to be sampled."""

    model: Model
    latent: LatentModel  # the same model, as arrays
    rngs: list[np.random.Generator]  # one for each chain
    progress: Progress
    has_fallback: bool  # whether a sampler that would be slow may give up, because another will take over


class Draws(NamedTuple):
    """Posterior draws in the user's terms."""

    scalars: dict[str, np.ndarray]  # each parameter, as (chain, draw)
    fields: list[np.ndarray]  # each field of each term as (chain, draw, level); then the records of varying()


class Counts(NamedTuple):
    """Of transitions, summed over chains, and including those that thinning dropped."""

    transitions: int
    divergences: int = 0
    bound_hits: int = 0  # transitions that proposed a point outside the likelihood's support


class Batch(NamedTuple):
    """Draws of a `LatentModel`."""

    theta: np.ndarray  # (chain, draw, hyperparameter)
    x: np.ndarray  # (chain, draw, element of the Gaussian vector)
    counts: Counts


class Segment(NamedTuple):
    """The next stretch of all chains."""

    draws: Draws
    theta: np.ndarray  # (chain, draw, hyperparameter), in the form that `Chains.retune` takes
    counts: Counts


class Chains(Protocol):
    """Chains after warm-up."""

    most_transitions: int
    """The budget of an automatic run, summed over chains."""

    transitions_per_segment: int
    """For each chain. Few enough for progress and Cancel to feel prompt."""

    burn_in: float
    """A growing run drops this many of its earliest draws for each draw that it keeps."""

    @property
    def thin(self) -> int:
        """The suggested number of transitions per kept draw."""

    def sample(self, model: Model, draws: int, thin: int) -> Segment:
        """Advance each chain by `draws * thin` transitions."""

    def retune(self, theta: np.ndarray) -> bool:
        """Learn from draws that mixed badly, and say whether that was possible. They then count as warm-up."""
