"""Effects over periods, and over areas and periods. Each is sd u, where u has this precision:

    rw1()            K = F' diag(1 / gaps) F, where F takes the differences of successive periods
    rw2()            that of independent changes of slope, plus that of a straight line
    ar1()            the inverse of the correlations rho ** (distance in time)
    interaction()    (I or D - B) ⊗ (I or K)

rw1() and rw2() sum to zero over the periods, and an interaction in each direction in which it is smooth.

`gaps` is always (period - 1,): the distances between successive periods, which need not be equal.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from spatialapp.errors import count
from spatialapp.models.arrays import Array, backend
from spatialapp.models.fields import MOST_CONSTRAINT_ENTRIES, Field, Walks, field_of
from spatialapp.models.numerics.graph import Graph
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.terms.kind import TermKind, TermType
from spatialapp.models.terms.site import Site, sd_of

TREND_SD = 2.5
"""The prior sd of the straight line in rw2(), per sd of time: that of any other slope."""

# Keeps the derivative of |rho| ** gap finite at rho = 0.
_TINY = 1e-300


def _differences(gaps: np.ndarray) -> sp.csr_array:
    """F, as (gap, period)."""
    size = len(gaps)
    return sp.csr_array(sp.eye_array(size, size + 1, k=1) - sp.eye_array(size, size + 1))


def walk_precision(gaps: np.ndarray) -> sp.csr_array:
    """K. A step's variance is its gap, which is what a walk through the missing periods gives."""
    differences = _differences(gaps)
    return sp.csr_array(differences.T @ sp.diags_array(1 / gaps) @ differences)


def first_order(gaps: np.ndarray) -> Field:
    """A random walk that sums to zero."""
    every_period = np.arange(len(gaps) + 1)
    return field_of(walk_precision(gaps), sum_to_zero=(every_period,))


def from_zero(gaps: np.ndarray) -> Field:
    """A random walk that is 0 one step before the first period."""
    with_start = walk_precision(np.r_[1.0, gaps])
    return field_of(with_start[1:, 1:])


def second_order(gaps: np.ndarray, unit: float) -> Field:
    """Normal changes of slope (Lindgren and Rue, 2008, for uneven gaps), summing to zero.

    A change of slope has the variance of the mean of the two gaps beside it. That leaves a straight line free. With t
    the standardised times of the n periods, the effect's slope t'(sd u) / n is given the sd `TREND_SD * unit`.
    """
    slope_changes = _differences(gaps[1:]) @ sp.diags_array(1 / gaps) @ _differences(gaps)  # (period - 2, period)
    curvature = slope_changes.T @ sp.diags_array(2 / (gaps[1:] + gaps[:-1])) @ slope_changes

    times = np.r_[0.0, np.cumsum(gaps)]
    times = (times - times.mean()) / times.std()
    line = sp.csr_array(np.outer(times, times) / (len(times) * TREND_SD * unit) ** 2)
    return field_of(curvature, line, rule=_second_order_rule, sum_to_zero=(np.arange(len(times)),))


def _second_order_rule(field: Field, sd: Array) -> tuple[Array, Array]:
    """The line's prior is on sd u, so on u its precision has the factor sd². It has rank 1."""
    xp, _ = backend(sd)
    curvature, line = field.arrays
    return curvature + sd**2 * line, 2 * xp.log(sd)


def autoregressive(gaps: np.ndarray) -> Field:
    """Stationary, with variance 1 and correlation rho to the power of the gap."""
    tridiagonal = field_of(walk_precision(gaps), rule=_autoregressive_rule)
    return replace(tridiagonal, arrays=(gaps,))


def _autoregressive_rule(field: Field, sd: Array, rho: Array) -> tuple[Array, Array]:
    """With r_t = rho ** gap_t, u_(t+1) given u_t is normal with mean r_t u_t and precision p_t = 1 / (1 - r_t²). So

    R_tt = p_(t-1) + p_t - 1,    R_t(t+1) = -r_t p_t,    log det R = sum log p_t,

    where p is 1 beyond either end. A negative rho changes sign over a gap whose nearest whole number is odd.
    """
    xp, _ = backend(rho)
    (gaps,) = field.arrays
    sign = xp.where((rho < 0) & (xp.round(gaps) % 2 == 1), -1.0, 1.0)
    correlations = sign * (rho**2 + _TINY) ** (gaps / 2)
    precisions = 1 / (1 - correlations**2)

    one = xp.ones(1)
    diagonal = xp.concatenate([one, precisions]) + xp.concatenate([precisions, one]) - 1
    return xp.concatenate([diagonal, -correlations * precisions]), xp.log(precisions).sum()


def _correlation_of(site: Site) -> Parameter:
    return Parameter.of(
        site.effect.parameter("rho"),
        title="correlation between periods",
        scale=Scale(-1, 1),
        prior=Prior("uniform", (-1, 1)),
        start=0.3,
    )


class _Structure(NamedTuple):
    """In which directions an interaction is smooth."""

    title: str
    in_time: bool
    in_space: bool


# The four types of Knorr-Held (2000).
_STRUCTURES = {
    1: _Structure("independent", in_time=False, in_space=False),
    2: _Structure("smooth in time", in_time=True, in_space=False),
    3: _Structure("smooth in space", in_time=False, in_space=True),
    4: _Structure("smooth in both", in_time=True, in_space=True),
}


def interaction(type: int, graph: Graph, gaps: np.ndarray) -> Field:
    """A field over the cells, which are ordered by area and then by period. Its ICAR is 0 on islands."""
    structure = _STRUCTURES[type]
    periods = len(gaps) + 1

    if structure.in_space:
        loading = (graph.degree > 0).astype(float)
        over_areas = graph.laplacian + sp.diags_array(1 - loading)
    else:
        loading = np.ones(graph.size)
        over_areas = sp.eye_array(graph.size)
    over_periods = walk_precision(gaps) if structure.in_time else sp.eye_array(periods)

    field = field_of(sp.kron(over_areas, over_periods, format="csr"), loading=np.repeat(loading, periods))
    by_area = field_of(over_areas, sum_to_zero=tuple(graph.parts) if structure.in_space else ())
    if not structure.in_time:
        return replace(field, constraints=np.kron(by_area.constraints, np.eye(periods)))
    eigenvalues, eigenvectors = np.linalg.eigh(over_periods.toarray())
    return replace(field, walks=Walks(by_area, eigenvectors[:, 1:], eigenvalues[1:]))


def _interaction_constraint_count(site: Site) -> int:
    """Of those that take as much room as the field. An ICAR sums to zero in each period and part of the map.

    With `Walks`, a part's constraints in all periods together take that much.
    """
    structure = _STRUCTURES[site.type]
    parts = len(site.graph.parts) if structure.in_space else 0
    return parts if structure.in_time else parts * (len(site.gaps) + 1)


def _interaction_obstacle(site: Site) -> str | None:
    term = f"interaction(type={site.type})"
    if _STRUCTURES[site.type].in_space and not len(site.graph.pairs):
        return f"{term} needs neighbours, and no area has any. Choose another rule, or type 1 or 2."

    constraints = _interaction_constraint_count(site)
    if constraints * site.size > MOST_CONSTRAINT_ENTRIES:
        return (
            f"{term} needs {count(constraints, 'constraint')} on {site.size:,} areas and periods, which would take "
            "hours to sample. Use another type, or a part of the map."
        )
    return None


RW1 = TermKind(
    name="rw1",
    title="Random walk",
    about="A trend shared by all areas: each period lies near the one before.",
    parameters=lambda site: (sd_of(site, "sd of one step"),),
    fields=lambda site: (first_order(site.gaps),),
    needs=None,
    over="periods",
    description="a first-order random walk over the periods",
    field_count=1,
    suggested_for_gibbs=True,
)
RW2 = TermKind(
    name="rw2",
    title="Smooth trend",
    about="A trend shared by all areas, whose slope changes a little in each period.",
    parameters=lambda site: (sd_of(site, "sd of one change of slope"),),
    fields=lambda site: (second_order(site.gaps, site.unit),),
    needs="three periods",
    over="periods",
    description="a second-order random walk over the periods",
    field_count=1,
)
AR1 = TermKind(
    name="ar1",
    title="Autoregression in time",
    about="An effect for each period, shared by all areas, that keeps a share rho of the one before.",
    parameters=lambda site: (sd_of(site), _correlation_of(site)),
    fields=lambda site: (autoregressive(site.gaps),),
    needs=None,
    over="periods",
    description="a first-order autoregression over the periods",
    field_count=1,
)
INTERACTION = TermKind(
    name="interaction",
    title="Space-time interaction",
    about=(
        "Lets an area depart from the shared trend: independently (type 1), smoothly in time (2), smoothly in "
        "space (3), or smoothly in both (4)."
    ),
    parameters=lambda site: (sd_of(site),),
    fields=lambda site: (interaction(site.type, site.graph, site.gaps),),
    needs=None,
    over="cells",
    types=tuple(TermType(each.title, uses_neighbours=each.in_space) for each in _STRUCTURES.values()),
    site_obstacle=_interaction_obstacle,
    description="a space-time interaction of type {type}",
    citations=("knorr_held",),
    field_count=1,
    constraint_count=_interaction_constraint_count,
)
