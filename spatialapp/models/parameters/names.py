"""Parameters and effects as values that know what they are, and print their names.

Text that a user typed, or that a file stores, is not taken apart: it is looked up in `Model.names`. Maps and tables
add endings of their own to an effect's printed name, such as "_mean". The pattern is

    [predictor:]term[(column or type)][.quantity[_component]]    a parameter, as in dispersion:bym.sd_spatial
    [predictor:]term[(column or type)][.component]               an effect, as in varying(x).temporal
    [predictor:]column                                           a coefficient, as in zero:Intercept
    [predictor:]column.at_means                                  its value at the covariates' means, to put a prior on
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Literal

PredictorName = Literal["mean", "dispersion", "zero"]
Component = Literal["spatial", "iid", "temporal", "weights"]
"""A piece of an effect: its smooth or independent piece in space, its piece in time, or the weights of its clusters."""
RecordName = Literal["state", "cluster"]
"""What is drawn of a varying coefficient besides its values: which components are on, and each area's cluster."""

INTERCEPT = "Intercept"
"""The design matrix's column of ones."""
LAG = "lag"
"""The design matrix's column for `lag()`, the neighbours' outcome."""
VARYING = "varying"
"""The term of a varying coefficient. It is the one term that is not in `TERMS`, since it wraps a covariate."""


class Role(Enum):
    """What a name stands for."""

    INTERCEPT = auto()
    """Intercept, zero:Intercept."""
    SLOPE = auto()
    """Any other coefficient: x, g[west], a:b, lag."""
    ALL_COEFFICIENTS = auto()
    """coefficients: the name under which one prior is given to them all."""
    DISPERSION = auto()
    """dispersion, inverse_dispersion: a constant dispersion on its own scale."""
    TERM_PARAMETER = auto()
    """bym2.sd, bym2.precision, varying(x).inclusion."""
    SPREAD = auto()
    """varying(x).spread_spatial: the sd of a component's values, reported where its parameters are not identified."""
    CORRELATION = auto()
    """correlation(x, z): between the spatial components of two varying coefficients."""
    EFFECT = auto()
    """bym2, bym2.spatial, iid(g), varying(x).temporal: the values of a term at each of its levels."""
    LAG_EFFECT = auto()
    """lag: the neighbours' outcome times its coefficient, in each area."""
    SUMMED_EFFECT = auto()
    """spatial_effect: the sum of the mean's area effects."""
    RECORD = auto()
    """varying(x).state, varying(x).cluster."""


@dataclass(frozen=True)
class Name:
    """A parameter, coefficient or effect. `str(name)` is what tables, files and priors call it.

    Attributes
    ----------
    role
        What it stands for.
    predictor
        The formula that it belongs to.
    term
        The key in `TERMS` of the term that it belongs to, or `VARYING`; None if it belongs to no term.
    columns
        The design matrix's column of a coefficient, varying or not; the two columns of a correlation; or the data's
        column whose levels `iid(g)` is over.
    type
        The type of an interaction, where the formula has several that must be told apart.
    quantity
        Which parameter or record of its term this is, such as "sd", "precision", "mixing" or "state".
    component
        The piece of its term's effect that it is, or is a parameter of; None for the whole effect.
    at_means
        Whether it is a coefficient's value at the covariates' means. What a fit reports is that at their zeros.
    """

    role: Role
    predictor: PredictorName = "mean"
    term: str | None = None
    columns: tuple[str, ...] = ()
    type: int | None = None
    quantity: str | None = None
    component: Component | None = None
    at_means: bool = False

    @classmethod
    def of_coefficient(cls, column: str, predictor: PredictorName = "mean") -> "Name":
        """The coefficient of a column of a predictor's design matrix."""
        role = Role.INTERCEPT if column == INTERCEPT else Role.SLOPE
        return cls(role, predictor, columns=(column,))

    @classmethod
    def of_varying(cls, column: str) -> "Name":
        """The coefficient of a column as one that varies: `varying(x)`, or `varying(1)` for the intercept."""
        return cls(Role.EFFECT, term=VARYING, columns=(column,))

    @classmethod
    def of_correlation(cls, first: str, second: str) -> "Name":
        """The correlation between the spatial components of the varying coefficients of two columns."""
        return cls(Role.CORRELATION, columns=(first, second))

    def centred(self) -> "Name":
        """The same coefficient at the covariates' means."""
        return replace(self, at_means=True)

    def parameter(self, quantity: str, component: Component | None = None) -> "Name":
        """A parameter of the same term."""
        return replace(self, role=Role.TERM_PARAMETER, quantity=quantity, component=component)

    def effect(self, component: Component | None = None) -> "Name":
        """The effect of the same term, or one component of it."""
        return replace(self, role=Role.EFFECT, quantity=None, component=component)

    def spread(self, component: Component) -> "Name":
        """The sd of the values of one component of the same term."""
        return replace(self, role=Role.SPREAD, quantity="spread", component=component)

    def record(self, record: RecordName) -> "Name":
        """A record of the same varying coefficient."""
        return replace(self, role=Role.RECORD, quantity=record, component=None)

    @property
    def column(self) -> str | None:
        """The first of `columns`, if there is any."""
        return self.columns[0] if self.columns else None

    @property
    def is_coefficient(self) -> bool:
        return self.role in (Role.INTERCEPT, Role.SLOPE)

    @property
    def is_varying(self) -> bool:
        """Whether it belongs to a `varying()` term."""
        return self.term == VARYING

    @property
    def is_outcome_lag(self) -> bool:
        """Whether it is the coefficient or the effect of `lag()`."""
        return self.role in (Role.SLOPE, Role.LAG_EFFECT) and self.column == LAG

    @property
    def detail(self) -> str | None:
        """What stands in brackets after the term: a column, 1 for a varying intercept, or an interaction's type."""
        if self.term is None:
            return None
        if self.is_varying and self.column == INTERCEPT:
            return "1"
        return self.column if self.type is None else str(self.type)

    def __str__(self) -> str:
        if self.at_means:
            return f"{replace(self, at_means=False)}.at_means"
        if self.role is Role.CORRELATION:
            return f"correlation({', '.join(self.columns)})"
        if self.term is None and self.quantity:
            return self.quantity

        prefix = "" if self.predictor == "mean" else f"{self.predictor}:"
        if self.term is None:
            return f"{prefix}{self.column}"

        term = f"{self.term}({self.detail})" if self.detail else self.term
        ending = "_".join(word for word in (self.quantity, self.component) if word)
        return f"{prefix}{term}.{ending}" if ending else f"{prefix}{term}"


ALL_COEFFICIENTS = Name(Role.ALL_COEFFICIENTS, quantity="coefficients")
ALL_AT_MEANS = ALL_COEFFICIENTS.centred()
DISPERSION = Name(Role.DISPERSION, "dispersion", quantity="dispersion")
INVERSE_DISPERSION = Name(Role.DISPERSION, "dispersion", quantity="inverse_dispersion")
SPATIAL_EFFECT = Name(Role.SUMMED_EFFECT, quantity="spatial_effect")
