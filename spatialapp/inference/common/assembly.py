"""Builds the `LatentModel` of a resolved model, and translates its draws back into the user's parameters."""

from dataclasses import dataclass, field, replace

import numpy as np

from spatialapp.inference.common.latent import Block, Effect, LatentModel
from spatialapp.models.parameters.parameter import Hyper, Parameter, Scale
from spatialapp.models.resolving.model import Model, Predictor

# Dispersion and zero coefficients set the weights of the mean's surrogate, so up to this many move with theta.
MOST_PROMOTED = 6


@dataclass
class _Theta:
    hypers: list[Hyper] = field(default_factory=list)
    units: list[float] = field(default_factory=list)

    def add(self, hyper: Hyper, step: float | None = None) -> int:
        """Append a hyperparameter, scaled so that one unit of theta changes it by no more than `step`."""
        unit = 1.0
        if step is not None:
            slope = abs(hyper.evaluate(hyper.start + 1e-4)[0] - hyper.evaluate(hyper.start)[0]) / 1e-4
            unit = step if hyper.shape == "real" else min(1.0, step / slope)
        self.hypers.append(hyper)
        self.units.append(unit)
        return len(self.hypers) - 1


def assemble(model: Model) -> LatentModel:
    outcome, used, theta = model.outcome, model.used, _Theta()
    first = np.flatnonzero(used)[0]
    y, size = (np.where(used, values, values[first]) for values in (outcome.y, outcome.size))
    offset = np.log(size) if outcome.denominator.kind in ("exposure", "expected") else np.zeros(len(y))
    promote_all = sum(len(p.coefficients) for p in model.predictors[1:]) <= MOST_PROMOTED
    blocks = tuple(
        _block(p, used, offset if p.name == "mean" else np.zeros(len(y)), theta, promote_all) for p in model.predictors
    )
    likelihood = replace(model.likelihood, normalised=False)
    censored = likelihood.folded(outcome.censored, size, used)
    return LatentModel(y, size, used, tuple(theta.hypers), np.array(theta.units), blocks, likelihood, censored)


def _is_gaussian(coefficient: Parameter) -> bool:
    return coefficient.prior.kind in ("normal", "flat") and coefficient.address == coefficient.name


def _block(predictor: Predictor, used: np.ndarray, offset: np.ndarray, theta: _Theta, promote_all: bool) -> Block:
    coefficients = predictor.coefficients
    columns = predictor.matrix.to_numpy(float)
    means = columns[used].mean(axis=0)
    columns = np.where(used[:, None], columns, means)
    intercept = np.array([name == "Intercept" for name in predictor.matrix], dtype=bool)
    gaussian = np.array([_is_gaussian(c) for c in coefficients], dtype=bool)
    steps = predictor.unit / predictor.spreads(used)
    # Gaussian coefficients are sampled at the covariates' means, and the others on the scale of their priors.
    to_user = np.linalg.inv(predictor.mixed(gaussian, used)) * np.where(gaussian, steps, 1.0)
    origin = (intercept & gaussian) * predictor.level

    under_priors = predictor.under_priors(used)
    rows, target = np.zeros_like(to_user), np.zeros(len(coefficients))
    for k, coefficient in enumerate(coefficients):
        if gaussian[k] and coefficient.prior.kind == "normal":
            centre, sd = coefficient.prior.arguments
            meant = under_priors[k]
            rows[k], target[k] = meant @ to_user / sd, (centre - meant @ origin) / sd

    in_theta = ~gaussian | ((predictor.name != "mean") & (intercept | promote_all))
    free = Hyper(np.zeros(2), np.array([-np.inf, np.inf]), np.zeros(()), None, "flat", "real", Scale())
    places = tuple(
        theta.add(free) if gaussian[k] else theta.add(coefficients[k].compiled(), steps[k])
        for k in np.flatnonzero(in_theta)
    )
    order, latent = np.argsort(in_theta, kind="stable"), int((~in_theta).sum())
    design = np.ascontiguousarray((columns @ to_user[:, order]).T)
    offset = offset + columns @ origin
    if predictor.constant and predictor.name != "mean":
        design, offset = design[:, :1], offset[:1]
    cell, cells, effects = _effects(predictor, theta)
    return Block(
        design[:latent],
        design[latent:],
        offset,
        rows[:, order],
        target,
        to_user[:, order],
        origin,
        cell,
        effects,
        np.asarray(predictor.unit),
        predictor.name,
        cells,
        places,
    )


def _effects(predictor: Predictor, theta: _Theta) -> tuple[np.ndarray | None, int, tuple[Effect, ...]]:
    if not predictor.terms:
        return None, len(predictor.matrix), ()
    indices = np.maximum([term.index for term in predictor.terms], 0)
    finest_first = np.argsort([-term.site.size for term in predictor.terms], kind="stable")
    multipliers = [term.multiplier for term in predictor.terms if term.multiplier is not None]
    keys = np.vstack([indices[finest_first], *multipliers])
    _, row_of_cell, cell = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    effects = []
    for term, index in zip(predictor.terms, indices, strict=True):
        places = tuple(theta.add(parameter.compiled()) for parameter in term.parameters)
        level = _unless_identity(index[row_of_cell], term.site.size)
        by = None if term.multiplier is None else term.multiplier[row_of_cell]
        effects += [Effect(part, level, by, places) for part in term.fields]
    return _unless_identity(cell.ravel(), len(row_of_cell)), len(row_of_cell), tuple(effects)


def _unless_identity(index: np.ndarray, size: int) -> np.ndarray | None:
    return None if np.array_equal(index, np.arange(size)) else index.astype(np.int32)


def translate(
    model: Model, latent: LatentModel, theta: np.ndarray, x: np.ndarray
) -> tuple[dict[str, np.ndarray], list[np.ndarray]]:
    """Draws in the user's terms: each parameter by name, and the values of each field, in the order of the terms."""
    values, fields = latent.values(theta)[0], []
    scalars: dict[str, np.ndarray] = {}
    for predictor, block, parts in zip(model.predictors, latent.blocks, latent.split(x), strict=True):
        inner = np.concatenate([parts[0], *(values[place][..., None] for place in block.theta)], axis=-1)
        outer = inner @ block.to_user.T + block.user_origin
        scalars |= {coefficient.name: outer[..., k] for k, coefficient in enumerate(predictor.coefficients)}
        places = list(dict.fromkeys(effect.theta for effect in block.effects))
        for term, own in zip(predictor.terms, places, strict=True):
            scalars |= {parameter.name: values[place] for parameter, place in zip(term.parameters, own, strict=True)}
        for effect, u in zip(block.effects, parts[1:], strict=True):
            scale = effect.field.scale(*(values[place] for place in effect.theta))
            fields.append((scale[..., None] * effect.field.loading * u).astype(np.float32))
    return centred(model, scalars, fields)


def centred(
    model: Model, scalars: dict[str, np.ndarray], fields: list[np.ndarray]
) -> tuple[dict[str, np.ndarray], list[np.ndarray]]:
    """The mean of each part of a varying coefficient moves into the coefficient, as only their sum is identified.

    These parts are the first terms, and have one field each.
    """
    for k, term in enumerate(model.predictors[0].terms):
        if term.coefficient:
            mean = fields[k].mean(axis=-1, dtype=float)
            scalars[term.coefficient.column] = scalars[term.coefficient.column] + mean
            fields[k] = (fields[k] - mean[..., None]).astype(np.float32)
    return scalars, fields
