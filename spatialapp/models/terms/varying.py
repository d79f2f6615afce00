"""`varying()`: coefficients that differ between areas and periods (Cai, Lawson, Hossain, Choi, Kirby and Liu, 2013).

    coefficient in area i and period t = d1 (alpha + d2 beta_i + d3 gamma_t)

alpha is the fixed component, beta the spatial one and gamma the temporal one, a random walk from 0. The indicators
d1, d2 and d3 are 1, unless `select=True` lets the data decide them. A coefficient's *state* says which are 1.

The fields here are the whole prior of an ICAR and of a walk. For "mcar", "dp" and "spatial_dp" the Gibbs sampler builds
the prior on them: see `mcar.py` and `stick_breaking.py` in `inference/gibbs`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Literal, TypeVar

import numpy as np

from spatialapp.errors import InputError, unknown
from spatialapp.models.parameters.names import VARYING, Component, Name, RecordName
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior, rounded
from spatialapp.models.terms.intrinsic import ICAR, IID
from spatialapp.models.terms.kind import Reveals, TermKind
from spatialapp.models.terms.site import Site, sd_of
from spatialapp.models.terms.time_fields import from_zero

Space = Literal["icar", "mcar", "dp", "spatial_dp"]
Time = Literal["rw1"]
_Choice = TypeVar("_Choice")

ABOUT = "A coefficient that differs between areas and periods; with select=True, the data decide whether it does."
SPACES: dict[Space, str] = {
    "icar": "Smooth (intrinsic CAR)",
    "mcar": "Smooth, correlated between covariates",
    "dp": "Clusters (Dirichlet process)",
    "spatial_dp": "Clusters of neighbours (spatial Dirichlet process)",
}
"""The models of the spatial component, with their titles in menus."""
STICKS = 15
"""By default, the most clusters that a Dirichlet process can have."""
MOST_STICKS = 100

STATES = ("none", "fixed", "spatial", "temporal", "both")
INDICATORS = {
    "fixed": np.array([False, True, True, True, True]),
    "spatial": np.array([False, False, True, False, True]),
    "temporal": np.array([False, False, False, True, True]),
}
"""For each component, whether it is on in each of `STATES`."""

_OPTIONS = ("space", "time", "select", "sticks")
# The weights of a spatial Dirichlet process are not on the predictor's scale, so their sd has a unit of its own.
_UNIT_OF_WEIGHTS = 10.0


@dataclass(frozen=True)
class Varying:
    """The options of `varying()`. A `space` or `time` of None leaves that component out."""

    space: Space | None = "icar"
    time: Time | None = "rw1"
    select: bool = False
    sticks: int = STICKS

    @classmethod
    def of(cls, options: Mapping[str, object], field: str) -> "Varying":
        """From the keywords of a formula, whose words such as None and True arrive as text."""
        for name in options:
            if name not in _OPTIONS:
                raise unknown("option of varying() named", name, _OPTIONS, field)

        spaces: list[Space | None] = [*SPACES, None]
        times: list[Time | None] = ["rw1", None]
        space = _read_choice("space", options.get("space", cls.space), spaces, field)
        time = _read_choice("time", options.get("time", cls.time), times, field)
        select = _read_choice("select", options.get("select", cls.select), [True, False], field)

        sticks = options.get("sticks", STICKS)
        if not isinstance(sticks, int) or not 2 <= sticks <= MOST_STICKS:
            raise InputError(f"sticks= is a whole number from 2 to {MOST_STICKS}, not {sticks}.", field)

        varying = cls(space, time, select, sticks)
        if "sticks" in options and not varying.clustered:
            raise InputError('sticks= is for space="dp" and space="spatial_dp". Leave it out.', field)
        return varying

    @property
    def clustered(self) -> bool:
        """Whether the spatial component is a Dirichlet process."""
        return self.space in ("dp", "spatial_dp")

    @property
    def correlated(self) -> bool:
        """Whether the spatial component is correlated with those of other coefficients."""
        return self.space == "mcar"

    @property
    def needs_neighbours(self) -> bool:
        return self.space not in (None, "dp")

    @property
    def needs_gibbs(self) -> bool:
        """Whether only the Gibbs sampler can fit it."""
        return self.select or self.clustered or self.correlated

    def text(self, covariate: str) -> str:
        """As a formula spells it, without the options that have their defaults."""
        arguments = [covariate]
        for name, value in asdict(self).items():
            if value != getattr(Varying, name):
                arguments.append(f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}")
        return f"{VARYING}({', '.join(arguments)})"

    def state_priors(self, chance: float) -> np.ndarray:
        """The prior probability of each of `STATES`, when each indicator that may be 1 is so with this chance."""
        included = chance if self.select else 1.0
        spatial = included if self.space else 0.0
        temporal = included if self.time else 0.0
        if_included = np.outer([1 - temporal, temporal], [1 - spatial, spatial]).ravel()
        return np.r_[1 - included, included * if_included]


@dataclass(frozen=True, eq=False)
class Coefficient:
    """One varying coefficient of a model.

    `column` is its covariate's in the design matrix. Under selection, `inclusion` is the probability that an indicator
    is 1.
    """

    column: str
    options: Varying
    inclusion: Parameter | None

    @property
    def identity(self) -> Name:
        return Name.of_varying(self.column)

    @property
    def name(self) -> str:
        """Such as "varying(x)"."""
        return str(self.identity)

    @property
    def records(self) -> list[RecordName]:
        """What is drawn of it besides its components. These draws follow those of the model's fields."""
        records: list[RecordName] = []
        if self.options.select:
            records.append("state")
        if self.options.clustered:
            records.append("cluster")
        return records

    @property
    def state_priors(self) -> np.ndarray:
        """Each indicator has a probability of its own, so only the mean of their prior matters."""
        chance = self.inclusion.prior.distribution.mean() if self.inclusion else 1.0
        return self.options.state_priors(chance)


def inclusion_of(column: str, priors: Mapping[str, Prior]) -> Parameter:
    """The probability that an indicator of a column's coefficient is 1, with any prior that the user gave it."""
    default = Parameter.of(
        Name.of_varying(column).parameter("inclusion"),
        title="prior chance of each part",
        scale=Scale(0, 1),
        prior=Prior("beta", (1, 1)),
        start=0.5,
    )
    inclusion = replace(default, reported_instead=Name.of_coefficient(column)).with_prior(priors)

    low, high = inclusion.prior.support
    if not 0 <= low < high <= 1:
        raise InputError(
            f"{inclusion.name} is a probability. Give it beta(a, b), or uniform(a, b) within 0 and 1.", "prior"
        )
    return inclusion


def component_kinds(options: Varying) -> dict[Component, TermKind]:
    """The spatial and temporal components that a coefficient has, each as a term."""
    kinds: dict[Component, TermKind] = {}
    if options.space:
        # The field of a spatial Dirichlet process is that of its weights.
        base = ICAR if options.needs_neighbours else IID
        kinds["spatial"] = TermKind(
            name=VARYING,
            title="Spatial part",
            about=SPACES[options.space],
            parameters=partial(_component_parameters, options, "spatial"),
            fields=base.fields,
            needs=base.needs,
            reveals=Reveals.OWN_LEVEL,
            field_count=1,
            constraint_count=base.constraint_count,
            dense_in_gibbs=options.needs_neighbours,
        )
    if options.time:
        kinds["temporal"] = TermKind(
            name=VARYING,
            title="Temporal part",
            about="A random walk",
            parameters=partial(_component_parameters, options, "temporal"),
            fields=lambda site: (from_zero(site.gaps),),
            needs=None,
            over="periods",
            advice_without_time="write time=None in its brackets",
            reveals=Reveals.OWN_LEVEL,
            field_count=1,
        )
    return kinds


def _component_parameters(options: Varying, component: Component, site: Site) -> tuple[Parameter, ...]:
    """Those of a component that is clustered or may be off are not identified, so a fit reports its spread instead."""
    clustered = options.clustered and component == "spatial"
    if clustered:
        parameters = _cluster_parameters(options, site)
    else:
        parameters = [sd_of(site, f"sd of the {component} part", component=component)]

    if clustered or options.select:
        spread = site.effect.spread(component)
        parameters = [replace(parameter, reported_instead=spread) for parameter in parameters]
    return tuple(parameters)


def _cluster_parameters(options: Varying, site: Site) -> list[Parameter]:
    parameters = [
        sd_of(site, "sd of the clusters' values", component="spatial"),
        _uniform_up_to(10, site.effect.parameter("concentration"), "more gives more clusters", Scale(low=0)),
    ]
    if options.space == "spatial_dp":
        parameters += [
            sd_of(replace(site, unit=_UNIT_OF_WEIGHTS), "pull of neighbours into one cluster", component="weights"),
            _uniform_up_to(0.5, site.effect.parameter("lambda"), "shape of the link", Scale(0, 1)),
        ]
    return parameters


def _uniform_up_to(high: float, name: Name, title: str, scale: Scale) -> Parameter:
    """A parameter whose default prior is uniform from 0 to `high`."""
    return Parameter.of(name, title=title, scale=scale, prior=Prior("uniform", (0, high)), start=rounded(0.3 * high))


def _read_choice(option: str, given: object, choices: Sequence[_Choice], field: str) -> _Choice:
    """The choice that is spelled as given, in any case."""
    for choice in choices:
        if str(choice).lower() == str(given).lower():
            return choice
    raise unknown(f"{option} option of varying() named", given, choices, field)
