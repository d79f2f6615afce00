"""The registry of samplers, and `Sampling`, the user's choice among them. Importing this loads no JAX."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

from spatialapp.errors import InputError, bad_number, unknown
from spatialapp.machine import GB

if TYPE_CHECKING:
    from spatialapp.inference.common.interface import Chains, Job
    from spatialapp.models.resolving.resolved import Model

AUTO = "auto"
"""Not a sampler, but the choice that leaves it to `first_sampler`, with NUTS as the fallback."""


@dataclass(frozen=True)
class SamplerKind:
    """All that the rest of spatialapp knows about one sampler.

    Attributes
    ----------
    name
        As `sampler=` takes it, and as `Diagnostics.sampler` reports it.
    label, about
        Its name in a menu, and a sentence of help.
    description, citations
        For the methods text: what follows "The posterior was sampled by", and the keys of the references.
    obstacle
        Gives the reason why it cannot fit a model, or None if it can.
    start
        Warms chains up. It imports the sampler's code, and so JAX, only when it is called.
    advice
        What to try when its chains do not converge.
    program_bytes
        The memory that JAX and the compiled sampler take, whatever the size of the data.
    dense_bases
        Whether it holds each effect in a dense basis, whose memory grows with the square of its levels.
    """

    name: str
    label: str
    about: str
    description: str
    obstacle: Callable[["Model"], InputError | None]
    start: Callable[["Job"], "Chains"]
    citations: tuple[str, ...] = ()
    advice: str = "Vague priors or competing terms are the usual cause: try the default priors or a simpler model."
    program_bytes: float = 0.65 * GB
    dense_bases: bool = False


def _gaussian_terms_only(name: str) -> Callable[["Model"], InputError | None]:
    """The obstacle of a sampler that moves continuous parameters alone."""

    def obstacle(model: "Model") -> InputError | None:
        if not model.needs_gibbs:
            return None
        return InputError(
            f"Selection, clusters and mcar need the Gibbs sampler, so {name} cannot fit them. Use auto.",
            "sampler",
            on_screen="Selection, clusters and slopes that are correlated between covariates need the Gibbs sampler. "
            "Set “Sampler” to “Automatic”.",
        )

    return obstacle


def _gibbs_obstacle(model: "Model") -> InputError | None:
    from spatialapp.models.resolving.gibbs_limits import gibbs_obstacle

    return gibbs_obstacle(model)


def _start_nuts(job: "Job") -> "Chains":
    from spatialapp.inference.nuts import NutsChains

    return NutsChains(job.latent, job.rngs, job.progress)


def _start_whitened(job: "Job") -> "Chains":
    from spatialapp.inference.whitened.chains import start_whitened

    return start_whitened(job)


def _start_gibbs(job: "Job") -> "Chains":
    from spatialapp.inference.gibbs.assembly import Assembly
    from spatialapp.inference.gibbs.chains import GibbsChains

    return GibbsChains(Assembly(job.model, job.latent), job.rngs, job.progress)


NUTS = SamplerKind(
    name="nuts",
    label="NUTS",
    about="The No-U-Turn sampler: slower, and the reference for the others.",
    description="the No-U-Turn sampler",
    citations=("nuts",),
    obstacle=_gaussian_terms_only("nuts"),
    start=_start_nuts,
)
WHITENED = SamplerKind(
    name="whitened",
    label="Whitened",
    about="The fast sampler, for every model without selection, clusters or mcar.",
    description="a sampler that alternates Metropolis and Hamiltonian moves on whitened effects",
    obstacle=_gaussian_terms_only("whitened"),
    start=_start_whitened,
)
GIBBS = SamplerKind(
    name="gibbs",
    label="Gibbs",
    about="For varying coefficients with selection, clusters or mcar.",
    description="a Metropolis-within-Gibbs sampler",
    obstacle=_gibbs_obstacle,
    start=_start_gibbs,
    advice="Try the default priors, fewer coefficients that vary, or smooth ones in place of any clusters.",
    program_bytes=0.75 * GB,
    dense_bases=True,
)
SAMPLERS = {kind.name: kind for kind in (NUTS, WHITENED, GIBBS)}


def sampler_choices() -> dict[str, str]:
    """What `sampler=` takes, each with its label for a menu."""
    return {AUTO: "Automatic"} | {kind.name: kind.label for kind in SAMPLERS.values()}


def first_sampler(model: "Model", choice: str) -> SamplerKind:
    """The sampler with which a fit starts. Raises the obstacle of one that cannot fit the model."""
    if choice == AUTO:
        return GIBBS if model.needs_gibbs else WHITENED
    obstacle = SAMPLERS[choice].obstacle(model)
    if obstacle:
        raise obstacle
    return SAMPLERS[choice]


def likely_sampler(model: "Model", choice: str) -> SamplerKind:
    """The sampler to plan for. Unlike `first_sampler`, this never raises."""
    if model.needs_gibbs:
        return GIBBS
    return WHITENED if choice == AUTO else SAMPLERS[choice]


def other_sampler(model: "Model", choice: str) -> SamplerKind | None:
    """The sampler to suggest after this choice has failed, if there is one."""
    if choice == NUTS.name or NUTS.obstacle(model):
        return None
    return NUTS


@dataclass(frozen=True)
class Sampling:
    """How a model is to be sampled.

    Attributes
    ----------
    sampler : str
        "auto", "nuts", "whitened" or "gibbs".
    chains : int
        The number of chains, from 1 to 64.
    draws : int or None
        Kept draws per chain. With None, sampling goes on until the fit is usable or a budget is spent.
    seed : int
        Fixes the draws, whatever the number of cores.

    Examples
    --------
    >>> fit.sampling.seed
    """

    sampler: str = AUTO
    chains: int = 4
    draws: int | None = None
    seed: int = 1

    def __post_init__(self) -> None:
        choices = tuple(sampler_choices())
        if self.sampler not in choices:
            raise unknown("sampler", self.sampler, choices, "sampler")
        _check_whole_number("chains", self.chains, 1, 64)
        if self.draws is not None:
            _check_whole_number("draws", self.draws, 10, 1_000_000)
        _check_whole_number("seed", self.seed, 0, 2**63 - 1)


def _check_whole_number(name: str, value: int, low: int, high: int) -> None:
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise bad_number(name, value, f"a whole number from {low:,} to {high:,}")
