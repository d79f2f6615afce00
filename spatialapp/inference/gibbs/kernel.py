"""The Gibbs sweep as a NumPyro kernel."""

import jax
from numpyro.infer.mcmc import MCMCKernel

from spatialapp.inference.gibbs.state import State
from spatialapp.inference.gibbs.sweep import Chain, sweep
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array


class GibbsKernel(MCMCKernel):
    """A tuned sweep for `numpyro.infer.MCMC`, whose samples are `State`s. It adapts no further."""

    def __init__(self, target: Target, start: State) -> None:
        self.target = target
        self.start = start

    @property
    def sample_field(self) -> str:
        """The field of a `Chain` that NumPyro reports as the samples."""
        return "state"

    @property
    def default_fields(self) -> tuple[str, ...]:
        """The fields of a `Chain` that NumPyro collects."""
        return ("state",)

    def init(
        self,
        rng_key: Array,
        num_warmup: int,
        init_params: State | None,
        model_args: tuple[object, ...],
        model_kwargs: dict[str, object],
    ) -> Chain:
        """A chain at `init_params`, or else at `start`."""
        return Chain(jax.device_put(self.start if init_params is None else init_params), rng_key)

    def sample(self, state: Chain, model_args: tuple[object, ...], model_kwargs: dict[str, object]) -> Chain:
        """One sweep."""
        return sweep(self.target, state)
