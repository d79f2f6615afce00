"""What the user asks for: a model, and how to sample it. Both are plain values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral

from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.errors import InputError, unknown

Priors = Mapping[str, str] | Iterable[str] | str | None
SAMPLERS = ("auto", "nuts", "whitened", "gibbs")


@dataclass(frozen=True)
class ModelSpec:
    """A model, in the words of the arguments of `fit`. `priors` holds (name, prior) pairs."""

    formula: str
    family: str = "poisson"
    link: str | None = None
    dispersion: str | None = None
    dispersion_form: str | None = None
    zero: str | None = None
    exposure: str | None = None
    expected: str | None = None
    trials: str | None = None
    per: float = 1
    priors: tuple[tuple[str, str], ...] = ()

    @property
    def denominator(self) -> Denominator:
        return Denominator.of(self.exposure, self.expected, self.trials, self.per)

    def with_priors(self, priors: Priors) -> "ModelSpec":
        """This model with more priors, given as {name: prior} or as "name=prior" texts."""
        if not isinstance(priors, Mapping):
            texts = [priors] if isinstance(priors, str) else list(priors or ())
            if malformed := [text for text in texts if "=" not in text]:
                raise InputError(
                    f"Write the prior '{malformed[0]}' as NAME=PRIOR, such as bym2.sd=pc(1, 0.01).", "prior"
                )
            priors = {name.strip(): prior.strip() for name, _, prior in (text.rpartition("=") for text in texts)}
        return replace(self, priors=tuple((dict(self.priors) | dict(priors)).items()))


@dataclass(frozen=True)
class Sampling:
    """`draws` is kept draws per chain. Without it, sampling goes on until the fit is usable or a budget is spent."""

    sampler: str = "auto"
    chains: int = 4
    draws: int | None = None
    seed: int = 1

    def __post_init__(self) -> None:
        if self.sampler not in SAMPLERS:
            raise unknown("sampler", self.sampler, SAMPLERS, "sampler")
        limits = {"chains": (1, 64), "draws": (10, 1_000_000), "seed": (0, 2**63 - 1)}
        for name, (low, high) in limits.items():
            value = getattr(self, name)
            if not (name == "draws" and value is None) and not (
                isinstance(value, Integral) and low <= int(value) <= high
            ):
                raise InputError(f"'{name}' must be a whole number from {low:,} to {high:,}, not {value}.", name)
