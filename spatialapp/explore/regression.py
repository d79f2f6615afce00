"""Maximum-likelihood Poisson and binomial regression, by Newton's method."""

import numpy as np
from scipy.special import expit

_MOST_STEPS = 100


def fitted_counts(
    design: np.ndarray, y: np.ndarray, size: np.ndarray, binomial: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's fitted mean, variance and chance of zero. The columns of `design` must span an intercept.

    The mean is size * exp(eta), or size * expit(eta) if `binomial`.
    """

    def minus_log_zero(eta: np.ndarray) -> np.ndarray:
        return size * (np.logaddexp(0, eta) if binomial else np.exp(np.minimum(eta, 500)))

    def moments(eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = size * (expit(eta) if binomial else np.exp(eta))
        return mean, np.maximum(mean * expit(-eta) if binomial else mean, 1e-300)

    def log_likelihood(eta: np.ndarray) -> float:
        return y @ eta - minus_log_zero(eta).sum()

    eta = np.full(len(y), np.log(y.sum() / (size - y if binomial else size).sum()))
    for _ in range(_MOST_STEPS):
        mean, variance = moments(eta)
        step = design @ np.linalg.lstsq(design.T @ (variance[:, None] * design), design.T @ (y - mean))[0]
        if (y - mean) @ step < 1e-10:
            eta = eta + step
            break
        before = log_likelihood(eta)
        while log_likelihood(eta + step) < before - 1e-12 * abs(before):
            step /= 2
        eta = eta + step
    return *moments(eta), np.exp(-minus_log_zero(eta))
