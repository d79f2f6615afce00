"""Removes most of the Monte Carlo error from the posterior mean of the predictor.

The slope g of the log posterior has posterior mean 0. If the posterior were normal with precision H, then
x + inverse(H) g would be its mean in every draw. So

    mean of the draws of x + inverse(H) (mean of the draws of g)

has the right expectation for any H, and little error for a good one. This is the zero-variance estimator of Mira, Solgi
and Imparato (2013). It takes one solve, by conjugate gradients, so that nothing is factorised.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from spatialapp.results.marginals.predictor import Group, LinearPredictor

# A solve that stops early only removes less of the error.
_TOLERANCE = 3e-3
_MOST_STEPS = 400


def newton_step(predictor: LinearPredictor, group: Group, slope: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """What to add to the mean of each row's eta over a group's draws, from the means of the arrays of their `Block`s.

    Each field is solved for in units of its typical scale. Coefficients with other priors than normal stay as they are.
    """
    weight = group.weight
    sizes = [field.term.site.size for field in predictor.fields]
    scale = np.repeat(np.sqrt(group.gains.mean(axis=1, dtype=float)), sizes)
    to_rows = sp.csr_array(predictor.effects_to_rows @ sp.diags_array(scale))
    from_rows = to_rows.T.tocsr()
    precision = sp.block_diag(group.precisions, "csr")

    normal = predictor.is_normal
    design = predictor.design[:, normal]
    prior_precision = predictor.prior_precision[normal]
    from_prior_mean = (predictor.coefficients[:, group.draws].mean(axis=1) - predictor.prior_mean)[normal]
    width = design.shape[1]

    def change_of_eta(step: np.ndarray) -> np.ndarray:
        return design @ step[:width] + to_rows @ step[width:]

    def curvature_times(step: np.ndarray) -> np.ndarray:
        by_row = weight * change_of_eta(step)
        of_effects = predictor.project(precision @ step[width:] + from_rows @ by_row)
        return np.concatenate([prior_precision * step[:width] + by_row @ design, of_effects])

    inverse_of_coefficients = np.linalg.pinv(np.diag(prior_precision) + (design.T * weight) @ design)
    diagonal_of_effects = precision.diagonal() + from_rows.power(2) @ weight

    def roughly_solve(residual: np.ndarray) -> np.ndarray:
        of_effects = predictor.project(residual[width:] / diagonal_of_effects)
        return np.concatenate([inverse_of_coefficients @ residual[:width], of_effects])

    gradient = np.concatenate([slope @ design - prior_precision * from_prior_mean, predictor.project(-pull / scale)])
    shape = (len(gradient), len(gradient))
    step, _ = cg(
        LinearOperator(shape, curvature_times, dtype=float),
        gradient,
        rtol=_TOLERANCE,
        maxiter=_MOST_STEPS,
        M=LinearOperator(shape, roughly_solve, dtype=float),
    )
    return change_of_eta(step)
