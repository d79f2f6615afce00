"""Coefficients that vary over areas and periods, with selection; Cai, Lawson, Hossain, Choi, Kirby and Liu (2013).

A coefficient is d1 (alpha + d2 beta_area + d3 gamma_period). Its state says which of the three indicators are 1.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spatialapp.data.periods import periods
from spatialapp.errors import InputError, unknown
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior, rounded
from spatialapp.models.terms import TERMS, Site, TermKind, sd_of, time_fields

STATES = ("none", "fixed", "spatial", "temporal", "both")
INDICATORS = {
    "fixed": np.array([False, True, True, True, True]),
    "spatial": np.array([False, False, True, False, True]),
    "temporal": np.array([False, False, False, True, True]),
}
SPACES = {
    "icar": "Smooth (intrinsic CAR)",
    "mcar": "Smooth, correlated between covariates",
    "dp": "Clusters (Dirichlet process)",
    "spatial_dp": "Clusters of neighbours (spatial Dirichlet process)",
}
ABOUT = "A coefficient that differs between areas and periods; with select=True, the data decide whether it does."
STICKS, MOST_STICKS = 15, 100


@dataclass(frozen=True)
class Varying:
    """The options of `varying()`."""

    space: str | None = "icar"
    time: str | None = "rw1"
    select: bool = False
    sticks: int = STICKS

    @classmethod
    def of(cls, options: dict[str, object], field: str) -> "Varying":
        """From the keywords of a formula, whose words such as None and True arrive as text."""
        words = {"space": [*SPACES, "None"], "time": ["rw1", "None"], "select": ["True", "False"]}
        for name in options.keys() - {*words, "sticks"}:
            raise unknown("option of varying() named", name, [*words, "sticks"], field)
        chosen = {name: str(options.get(name, getattr(cls, name))) for name in words}
        for name, given in chosen.items():
            chosen[name] = next((word for word in words[name] if word.lower() == given.lower()), "")
            if not chosen[name]:
                raise unknown(f"{name} option of varying() named", given, words[name], field)
        space, time = (None if chosen[name] == "None" else chosen[name] for name in ("space", "time"))
        sticks = options.get("sticks", STICKS)
        if not isinstance(sticks, int) or not 2 <= sticks <= MOST_STICKS:
            raise InputError(f"sticks= is a whole number from 2 to {MOST_STICKS}, not {sticks}.", field)
        varying = cls(space, time, chosen["select"] == "True", sticks)
        if "sticks" in options and not varying.clustered:
            raise InputError('sticks= is for space="dp" and space="spatial_dp". Leave it out.', field)
        return varying

    @property
    def clustered(self) -> bool:
        return self.space in ("dp", "spatial_dp")

    @property
    def needs_gibbs(self) -> bool:
        return self.select or self.clustered or self.space == "mcar"

    def text(self, covariate: str) -> str:
        """As a formula spells it, without the options that have their defaults."""
        given = [(name, value) for name, value in vars(self).items() if value != getattr(Varying, name)]
        options = (f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}" for name, value in given)
        return f"varying({', '.join([covariate, *options])})"

    def state_priors(self, chance: float) -> np.ndarray:
        """The prior probability of each of `STATES`, when each indicator that may be 1 is so with this chance."""
        chance = chance if self.select else 1.0
        space, time = chance * bool(self.space), chance * bool(self.time)
        return np.r_[1 - chance, chance * np.outer([1 - time, time], [1 - space, space]).ravel()]


@dataclass(frozen=True, eq=False)
class Coefficient:
    """One varying coefficient of a model. `column` is its covariate's in the design matrix, and `name` the term's."""

    name: str
    column: str
    options: Varying
    inclusion: Parameter | None

    @property
    def records(self) -> list[str]:
        """What is drawn of it besides its parts. These draws follow those of the model's fields."""
        return [*["state"] * self.options.select, *["cluster"] * self.options.clustered]

    @property
    def state_priors(self) -> np.ndarray:
        """Each indicator has a probability of its own, so only the mean of their prior matters."""
        return self.options.state_priors(self.inclusion.prior.distribution.mean() if self.inclusion else 1.0)


def term_name(column: str) -> str:
    return f"varying({1 if column == 'Intercept' else column})"


def inclusion_of(name: str, column: str, priors: dict[str, Prior]) -> Parameter:
    address, title = f"{name}.inclusion", "prior chance of each part"
    plain = Parameter(address, title, {address: Scale(0, 1)}, address, Prior("beta", (1, 1)), 0.5, shown_as=column)
    parameter = plain.with_prior(priors)
    if not 0 <= parameter.prior.support[0] < parameter.prior.support[1] <= 1:
        raise InputError(f"{address} is a probability. Give it beta(a, b), or uniform(a, b) within 0 and 1.", "prior")
    return parameter


def part_kinds(options: Varying) -> dict[str, TermKind]:
    """The kinds of the "spatial" and "temporal" parts that a coefficient has."""
    kinds = {}
    if options.space:
        # The field of a spatial Dirichlet process is that of its weights.
        like = TERMS["iid" if options.space == "dp" else "icar"]
        about, parameters = SPACES[options.space], partial(_parameters, options, "spatial")
        kinds["spatial"] = TermKind("varying", "Spatial part", about, parameters, like.fields, like.needs)
    if options.time:
        kinds["temporal"] = TermKind(
            "varying",
            "Temporal part",
            "A random walk",
            partial(_parameters, options, "temporal"),
            lambda site: (time_fields.from_zero(periods(site.study).gaps),),
            needs=None,
            over="periods",
        )
    return kinds


def _parameters(options: Varying, part: str, site: Site) -> tuple[Parameter, ...]:
    """The sd of a part that may be absent or clustered is not identified, so a fit shows the part's own spread."""
    name, clustered = site.name.removesuffix(f".{part}"), options.clustered and part == "spatial"
    title = "sd of the clusters' values" if clustered else f"sd of the {part} part"
    found = [sd_of(replace(site, name=name), title, f"_{part}")]
    if clustered:
        found.append(_bounded(f"{name}.concentration", "more gives more clusters", 10, np.inf))
    if clustered and options.space == "spatial_dp":
        weights = sd_of(replace(site, name=name, unit=10.0), "pull of neighbours into one cluster", "_weights")
        found += [weights, _bounded(f"{name}.lambda", "shape of the link", 0.5, 1)]
    shown_as = f"{name}.spread_{part}" if clustered or options.select else None
    return tuple(replace(parameter, shown_as=shown_as) for parameter in found)


def _bounded(name: str, title: str, usual: float, most: float) -> Parameter:
    return Parameter(name, title, {name: Scale(0, most)}, name, Prior("uniform", (0, usual)), rounded(0.3 * usual))
