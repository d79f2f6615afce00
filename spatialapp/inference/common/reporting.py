"""Turns draws of a `LatentModel` back into the user's parameters and effects."""

import numpy as np

from spatialapp.inference.common.interface import Batch, Draws, Segment
from spatialapp.inference.common.latent import LatentModel
from spatialapp.models.resolving.resolved import Model


def report_batch(model: Model, latent: LatentModel, batch: Batch) -> Segment:
    """A batch as `Chains.sample` returns it."""
    return Segment(report_draws(model, latent, batch.theta, batch.x), batch.theta, batch.counts)


def report_draws(model: Model, latent: LatentModel, theta: np.ndarray, x: np.ndarray) -> Draws:
    """Each parameter by name, and the values of each field, in the order of the terms."""
    values = latent.hyperparameters(theta).values
    scalars: dict[str, np.ndarray] = {}
    fields = []
    for predictor, block, vector in zip(model.predictors, latent.blocks, latent.split(x), strict=True):
        in_theta = [values[place][..., None] for place in block.theta]
        sampled = np.concatenate([vector.coefficients, *in_theta], axis=-1)
        coefficients = sampled @ block.to_user.T + block.user_origin
        for k, coefficient in enumerate(predictor.coefficients):
            scalars[coefficient.name] = coefficients[..., k]

        # The fields of one term share their places in theta.
        places_by_term = dict.fromkeys(effect.theta for effect in block.effects)
        for term, places in zip(predictor.terms, places_by_term, strict=True):
            for parameter, place in zip(term.parameters, places, strict=True):
                scalars[parameter.name] = values[place]

        for effect, u in zip(block.effects, vector.fields, strict=True):
            scale = effect.field.scale(*(values[place] for place in effect.theta))
            fields.append((scale[..., None] * effect.field.loading * u).astype(np.float32))
    return centre_varying_effects(model, Draws(scalars, fields))


def centre_varying_effects(model: Model, draws: Draws) -> Draws:
    """Move the mean of each effect of a varying coefficient into the coefficient, as only their sum is identified.

    These effects are the first terms, and have one field each.
    """
    scalars = dict(draws.scalars)
    fields = list(draws.fields)
    for k, term in enumerate(model.mean.terms):
        if term.coefficient:
            mean = fields[k].mean(axis=-1, dtype=float)
            scalars[term.coefficient.column] = scalars[term.coefficient.column] + mean
            fields[k] = (fields[k] - mean[..., None]).astype(np.float32)
    return Draws(scalars, fields)
