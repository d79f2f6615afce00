"""Builds the `LatentModel` of a resolved model."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from spatialapp.inference.common.latent import Block, Effect, LatentModel, Layered, Runs, gather
from spatialapp.models.families.catalogue import is_built_in
from spatialapp.models.fields import MOST_CONSTRAINT_ENTRIES
from spatialapp.models.parameters.names import INTERCEPT
from spatialapp.models.parameters.parameter import Hyper, Scale
from spatialapp.models.resolving.resolved import Model, Predictor

# Dispersion and zero coefficients set the weights of the mean's surrogate, so up to this many move with theta.
MOST_COEFFICIENTS_IN_THETA = 6
# An interaction of type 2 or 4 is sampled in layers from this many areas times cells. A smaller one keeps a constraint
# for each area, which costs more but follows the weight of every cell.
LAYERED_FROM = 100_000
# The most levels, beyond two for each period, of the other effects that change within areas. Each costs a solve.
_MOST_SHARED_LEVELS = 100
_DIFFERENCE = 1e-4
# A Gaussian coefficient in theta has its prior in `Block.prior_rows`, so as a hyperparameter it is flat.
_FLAT = Hyper(
    arguments=np.zeros(2),
    bounds=np.array([-np.inf, np.inf]),
    start=np.zeros(()),
    spectrum=None,
    kind="flat",
    shape="real",
    scale=Scale(),
)


@dataclass
class _Theta:
    """The hyperparameters that have been given a place so far."""

    hypers: list[Hyper] = field(default_factory=list)
    units: list[float] = field(default_factory=list)

    def add(self, hyper: Hyper, step: float | None = None) -> int:
        """Give one a place, scaled so that one unit of theta changes it by no more than `step`."""
        self.hypers.append(hyper)
        self.units.append(1.0 if step is None else _unit_for(hyper, step))
        return len(self.hypers) - 1


class _Bins(NamedTuple):
    """The rows of a predictor, gathered by the levels and multipliers of its terms."""

    of_row: np.ndarray | None  # (row,): each row's bin
    first_rows: np.ndarray  # (bin,): a row of each bin


def assemble(model: Model) -> LatentModel:
    """The model as arrays, with coefficients and hyperparameters of about unit scale."""
    outcome = model.outcome
    used = model.used
    stand_in = np.flatnonzero(used)[0]
    y = np.where(used, outcome.y, outcome.y[stand_in])
    denominators = np.where(used, outcome.size, outcome.size[stand_in])

    theta = _Theta()
    mean, *others = model.predictors
    few_others = sum(len(predictor.coefficients) for predictor in others) <= MOST_COEFFICIENTS_IN_THETA
    blocks = [_block(mean, used, mean_offset(model, denominators), theta, np.zeros(len(mean.coefficients), bool))]
    for predictor in others:
        blocks.append(_block(predictor, used, np.zeros(len(y)), theta, is_intercept(predictor) | few_others))

    likelihood = replace(model.likelihood, normalised=False)
    return LatentModel(
        y=y,
        trials=denominators,
        used=used,
        hypers=tuple(theta.hypers),
        theta_unit=np.array(theta.units),
        blocks=tuple(blocks),
        likelihood=likelihood,
        censored=likelihood.folded(outcome.censored, denominators, used),
        added_family=None if is_built_in(likelihood.family) else likelihood.family,
    )


def without_layers(latent: LatentModel) -> LatentModel | None:
    """The same model with a constraint for each area. None if it has no layers, or if those would be too many."""
    fields = [block.effects[block.layered.position].field for block in latent.blocks if block.layered]
    if not fields or any(np.prod(each.constraint_matrix().shape) > MOST_CONSTRAINT_ENTRIES for each in fields):
        return None
    return replace(latent, blocks=tuple(replace(block, layered=None) for block in latent.blocks))


def mean_offset(model: Model, denominators: np.ndarray) -> np.ndarray:
    """The log of the exposures or expected counts, and otherwise 0."""
    if model.outcome.denominator.kind in ("exposure", "expected"):
        return np.log(denominators)
    return np.zeros(len(denominators))


def is_intercept(predictor: Predictor) -> np.ndarray:
    """A mask of the predictor's coefficients."""
    return np.array([name == INTERCEPT for name in predictor.matrix], dtype=bool)


def _block(predictor: Predictor, used: np.ndarray, offset: np.ndarray, theta: _Theta, for_theta: np.ndarray) -> Block:
    """A coefficient goes into theta if it is not Gaussian, or if the mask `for_theta` marks it. The rest go into x."""
    coefficients = predictor.coefficients
    columns = predictor.matrix.to_numpy(float)
    columns = np.where(used[:, None], columns, columns[used].mean(axis=0))

    # Gaussian coefficients are sampled at the covariates' means, per sd; the others on the scale of their priors.
    gaussian = np.array([coefficient.is_gaussian for coefficient in coefficients], dtype=bool)
    steps = predictor.unit / predictor.spreads(used)
    at_means = gaussian | np.array([coefficient.centred for coefficient in coefficients], dtype=bool)
    to_user = np.linalg.inv(predictor.mixed(at_means, used)) * np.where(gaussian, steps, 1.0)
    origin = (is_intercept(predictor) & gaussian) * predictor.level
    prior_rows, prior_target = _normal_priors(predictor, used, to_user, origin)

    in_theta = ~gaussian | for_theta
    places = []
    for k in np.flatnonzero(in_theta):
        places.append(theta.add(_FLAT) if gaussian[k] else theta.add(coefficients[k].compiled(), steps[k]))
    order = np.argsort(in_theta, kind="stable")
    width = int((~in_theta).sum())

    design = np.ascontiguousarray((columns @ to_user[:, order]).T)
    offset = offset + columns @ origin
    if predictor.constant and predictor.name != "mean":
        design = design[:, :1]
        offset = offset[:1]

    bins = _bins(predictor)
    effects = _effects(predictor, bins, theta)
    return Block(
        design=design[:width],
        theta_design=design[width:],
        offset=offset,
        prior_rows=prior_rows[:, order],
        prior_target=prior_target,
        to_user=to_user[:, order],
        user_origin=origin,
        bin_of_row=bins.of_row,
        effects=effects,
        unit=np.asarray(predictor.unit),
        name=predictor.name,
        bins=len(bins.first_rows),
        theta=tuple(places),
        layered=_layered(effects),
    )


def _normal_priors(
    predictor: Predictor, used: np.ndarray, to_user: np.ndarray, origin: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A and a, for which the normal priors say that A beta - a is standard normal."""
    combinations = predictor.under_priors(used)
    rows = np.zeros_like(to_user)
    target = np.zeros(len(predictor.coefficients))
    for k, coefficient in enumerate(predictor.coefficients):
        if coefficient.is_gaussian and coefficient.prior.kind == "normal":
            centre, sd = coefficient.prior.arguments
            rows[k] = combinations[k] @ to_user / sd
            target[k] = (centre - combinations[k] @ origin) / sd
    return rows, target


def _unit_for(hyper: Hyper, step: float) -> float:
    if hyper.shape == "real":
        return step
    at_start, _ = hyper.evaluate(hyper.start)
    nearby, _ = hyper.evaluate(hyper.start + _DIFFERENCE)
    slope = abs(nearby - at_start) / _DIFFERENCE
    return min(1.0, step / slope)


def _bins(predictor: Predictor) -> _Bins:
    """Bins are sorted by the term with the most levels, so that they often coincide with its levels."""
    terms = predictor.terms
    if not terms:
        return _Bins(None, np.arange(len(predictor.matrix)))
    levels = np.maximum([term.index for term in terms], 0)
    finest_first = np.argsort([-term.site.size for term in terms], kind="stable")
    multipliers = [term.multiplier for term in terms if term.multiplier is not None]
    keys = np.vstack([levels[finest_first], *multipliers])
    _, first_rows, of_row = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    return _Bins(_unless_identity(of_row.ravel(), len(first_rows)), first_rows)


def _effects(predictor: Predictor, bins: _Bins, theta: _Theta) -> tuple[Effect, ...]:
    effects = []
    for term in predictor.terms:
        places = tuple(theta.add(parameter.compiled()) for parameter in term.parameters)
        # A row without a level has the index -1, and is not used.
        level = _unless_identity(np.maximum(term.index, 0)[bins.first_rows], term.site.size)
        multiplier = None if term.multiplier is None else term.multiplier[bins.first_rows]
        runs = Runs.of(level, term.site.size)
        effects += [Effect(term_field, level, multiplier, places, runs) for term_field in term.fields]
    return tuple(effects)


def _layered(effects: tuple[Effect, ...]) -> Layered | None:
    """The first large field of walks, if the effects that change within areas are few enough to be shared."""
    for position, effect in enumerate(effects):
        walks = effect.field.walks
        if not walks or walks.over_areas.size * effect.field.size < LAYERED_FROM:
            continue
        area_of_bin = gather(np.arange(effect.field.size), effect.level) // len(walks.eigenvectors)
        shared = [k for k, other in enumerate(effects) if k != position and _changes_within(area_of_bin, other)]
        if sum(effects[k].field.size for k in shared) <= 2 * len(walks.eigenvectors) + _MOST_SHARED_LEVELS:
            has_every_cell = effect.level is None
            by_period = [k for k in shared if has_every_cell and _repeats(effects[k], len(walks.eigenvectors))]
            return Layered(position, tuple(shared), tuple(by_period))
    return None


def _changes_within(area_of_bin: np.ndarray, effect: Effect) -> bool:
    levels = gather(np.arange(effect.field.size), effect.level)
    keys = np.column_stack([area_of_bin, levels, effect.times(np.ones(len(levels)))])
    return len(np.unique(keys, axis=0)) > len(np.unique(area_of_bin))


def _repeats(effect: Effect, periods: int) -> bool:
    """Whether it has the same levels in every run of so many bins."""
    if effect.level is None or effect.multiplier is not None:
        return False
    return bool((effect.level.reshape(-1, periods) == effect.level[:periods]).all())


def _unless_identity(index: np.ndarray, size: int) -> np.ndarray | None:
    return None if np.array_equal(index, np.arange(size)) else index.astype(np.int32)
