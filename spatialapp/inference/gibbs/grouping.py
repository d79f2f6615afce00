"""Sorts the fields of the mean's terms into groups, and builds each group's arrays."""

from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from spatialapp.inference.gibbs.model import BOTH, FIXED, NONE, SPATIAL, TEMPORAL, Group, Prior, WeightFields
from spatialapp.inference.gibbs.pairings import pair_areas
from spatialapp.models.fields import Field
from spatialapp.models.resolving.placing import Term
from spatialapp.models.resolving.resolved import Model, Predictor
from spatialapp.models.terms.varying import INDICATORS, STATES

# About this many coordinates of fields take part in the dense joint move, whose cost grows with their cube.
MOST_LEADING = 200
LEAST_LEADING_PER_EFFECT = 12


class Member(NamedTuple):
    """An effect of a group."""

    term: Term
    field: Field
    position: int  # of the field among all of the model's


class Switch(NamedTuple):
    """What turns a term on."""

    coefficient: int
    on_in_state: np.ndarray  # (state,)


class _GroupKey(NamedTuple):
    """Equal for the members of one group. Groups are swept in the order of their keys."""

    clustered: bool
    name: str
    atoms: int = 0
    position: int = 0


def group_members(mean: Predictor) -> list[list[Member]]:
    """Like components of varying coefficients form a group, and every other field one of its own."""
    fields = [(term, field) for term in mean.terms for field in term.fields]
    members = [Member(term, field, position) for position, (term, field) in enumerate(fields)]
    return [list(alike) for _, alike in groupby(sorted(members, key=_key_of), _key_of)]


def switch_of(term: Term, mean: Predictor) -> Switch:
    """A term that is no component of a varying coefficient is on in every state of the first coefficient."""
    if term.coefficient is None:
        return Switch(0, np.ones(len(STATES), bool))
    return Switch(list(mean.matrix).index(term.coefficient.column), INDICATORS[term.component])


def build_groups(
    model: Model, members: list[list[Member]], places: Mapping[str, int], possible: np.ndarray
) -> tuple[Group, ...]:
    """`places` has each parameter's place in t, by name. `possible` masks the (coefficient, state)s that can occur."""
    most_leading = _most_leading([alike for alike in members if not _key_of(alike[0]).clustered])
    return tuple(_build_group(model, alike, places, possible, most_leading) for alike in members)


def _key_of(member: Member) -> _GroupKey:
    term = member.term
    if term.coefficient is None:
        return _GroupKey(clustered=False, name="other", position=member.position)
    if term.component == "temporal":
        return _GroupKey(clustered=False, name="temporal")
    options = term.coefficient.options
    return _GroupKey(options.clustered, options.space or "", options.sticks if options.clustered else 0)


def _prior_of(members: list[Member]) -> Prior:
    term = members[0].term
    if term.coefficient is None or term.component == "temporal":
        return Prior.FIELD
    options = term.coefficient.options
    if options.clustered:
        return Prior.SPATIAL_DP if options.needs_neighbours else Prior.DP
    return Prior.MCAR if options.correlated and len(members) > 1 else Prior.FIELD


def _most_leading(groups_of_fields: list[list[Member]]) -> int:
    """The most leading coordinates of an effect. Small fields lead as a whole, and large ones share what is left."""

    def in_all(most: int) -> int:
        return sum(len(members) * min(members[0].field.size, most) for members in groups_of_fields)

    affordable = [most for most in range(MOST_LEADING) if in_all(most) <= MOST_LEADING]
    return max([LEAST_LEADING_PER_EFFECT, *affordable])


def _build_group(
    model: Model, members: list[Member], places: Mapping[str, int], possible: np.ndarray, most_leading: int
) -> Group:
    first_term, field, _ = members[0]
    terms = [member.term for member in members]
    prior = _prior_of(members)
    atoms = _key_of(members[0]).atoms
    level_of_row = np.maximum(first_term.index, 0)

    # A field's loading is part of its covariate. For clusters the field is that of the weights, so it is in the root.
    loading_of_row = model.used * (1.0 if atoms else field.loading[level_of_row])
    covariates = [loading_of_row * (1.0 if term.multiplier is None else term.multiplier) for term in terms]
    root = None
    weight_fields = None
    if prior is Prior.SPATIAL_DP:
        root = _covariance_root(field) * field.loading[:, None]
        largest_sd = np.linalg.norm(root, axis=0).max()
        weight_fields = WeightFields(root @ root.T, largest_sd, pair_areas(first_term.site.graph))
    elif prior is not Prior.DP:
        root = _covariance_root(field)

    # The first parameter of clusters is their scale, and the others are those of their weights.
    term_places = np.array([[places[parameter.name] for parameter in term.parameters] for term in terms])
    scale_parameters = 1 if atoms else term_places.shape[1]
    switches = [switch_of(term, model.mean) for term in terms]
    proposals = [_state_proposals(term, possible[each.coefficient]) for term, each in zip(terms, switches, strict=True)]
    return Group(
        level_of_row=level_of_row.astype(np.int32),
        rows_of_level=_rows_of_level(level_of_row, model.used, first_term.site.size),
        covariates=np.array(covariates),
        coefficient=np.array([switch.coefficient for switch in switches]),
        on_in_state=np.array([switch.on_in_state for switch in switches]),
        state_proposals=np.array(proposals),
        scale_places=term_places[:, :scale_parameters],
        stick_places=term_places[:, scale_parameters:],
        root=root,
        weight_fields=weight_fields,
        prior=prior,
        size=atoms or field.size,
        leading=atoms or min(field.size, most_leading),
        scale=field.scale,
    )


def _state_proposals(term: Term, possible: np.ndarray) -> np.ndarray:
    """J(from, to). The effect is turned on or off; if no other is on, the whole coefficient may be too."""
    chances = np.zeros((len(STATES), len(STATES)))
    if term.coefficient and term.coefficient.options.select:
        only_this, only_other = (SPATIAL, TEMPORAL) if term.component == "spatial" else (TEMPORAL, SPATIAL)
        chances[NONE, FIXED] = 0.7
        chances[NONE, only_this] = 0.3
        chances[FIXED, NONE] = 0.35
        chances[FIXED, only_this] = 0.65
        chances[only_this, NONE] = 0.1
        chances[only_this, FIXED] = 0.4
        chances[only_other, BOTH] = 1.0
        chances[BOTH, only_other] = 0.5
    chances *= possible
    staying = np.maximum(1 - chances.sum(axis=1), 0)
    return chances + np.diag(staying)


def _rows_of_level(level_of_row: np.ndarray, used: np.ndarray, levels: int) -> np.ndarray:
    rows = np.flatnonzero(used)[np.argsort(level_of_row[used], kind="stable")]
    counts = np.bincount(level_of_row[rows], minlength=levels)
    table = np.full((levels, max(counts.max(), 1)), len(level_of_row), np.int32)
    table[np.arange(table.shape[1]) < counts[:, None]] = rows
    return table


def _covariance_root(field: Field) -> np.ndarray:
    """A square matrix whose product with a standard normal is the unit field. What constraints remove has no effect."""
    precision = np.zeros((field.size, field.size))
    precision[field.rows, field.cols] = precision[field.cols, field.rows] = field.arrays[0]
    removed = field.removed(np.eye(field.size))
    kept = np.eye(field.size) - removed
    values, vectors = np.linalg.eigh(kept @ precision @ kept + removed)
    return np.asarray(kept @ vectors / np.sqrt(values))
