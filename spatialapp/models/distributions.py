"""The response distributions, each on its canonical scale.

Every method takes `eta` (the log, logit or identity of the mean), `d` (the dispersion, on the scale that the class
states) and `n` (the number of trials, where there are any). Means and variances are for the whole response. In the
equations, mu is the mean, and p the probability of success in one trial.
"""

import numpy as np
from scipy.special import expit

from spatialapp.models.arrays import Array, backend, log_rising, softplus

# Past a shape or precision of exp(25), a relative sd of 4e-6, the terms of the density cancel to rounding noise.
_ROUNDING_LIMIT = 25.0
# NumPy refuses to draw Poisson counts with a mean that nears the largest integer.
_LARGEST_MEAN = 1e15


class Distribution:
    """`kernel`, `constant` and `allows` take NumPy or JAX arrays. The other methods are only given NumPy's."""

    def log_density(self, y: Array, eta: Array, d: Array, n: Array) -> Array:
        return self.kernel(y, eta, d, n) + self.constant(y, n)

    def kernel(self, y: Array, eta: Array, d: Array, n: Array) -> Array:
        """The log density without `constant`."""
        raise NotImplementedError

    def constant(self, y: Array, n: Array) -> Array:
        """A costly part of the log density that no parameter changes, so that samplers skip it. It is 0 at y = 0."""
        return 0.0

    def mean(self, eta: Array, n: Array) -> Array:
        """exp(eta). A distribution whose eta is not the log of its mean overrides this."""
        return np.exp(eta)

    def variance(self, eta: Array, d: Array, n: Array) -> Array:
        raise NotImplementedError

    def sample(self, rng: np.random.Generator, eta: Array, d: Array, n: Array) -> Array:
        raise NotImplementedError

    def allows(self, y: Array, eta: Array, d: Array) -> Array:
        """Whether the parameters lie where the density is defined."""
        return True


class LogConcave(Distribution):
    """A distribution without a dispersion, to which a normal effect per row can be added."""

    def slopes(self, y: Array, eta: Array, n: Array) -> tuple[Array, Array]:
        """The log density's gradient in eta, and minus its curvature."""
        raise NotImplementedError

    def higher_derivatives(self, eta: Array) -> tuple[Array, Array]:
        """The log density's third and fourth derivatives in eta, each over its second. Only built-in ones need it."""
        raise NotImplementedError

    def rough_eta(self, y: Array, n: Array) -> Array:
        """The eta that the observation alone suggests."""
        raise NotImplementedError


class Mixture(Distribution):
    """Poisson or binomial counts around a risk for each row, which has a conjugate prior and is integrated out."""

    def own_mean(self, rng: np.random.Generator, y: Array, eta: Array, d: Array, n: Array) -> Array:
        """A draw of each row's mean, with its risk drawn given its count. Where `y` is NaN, from the prior."""
        raise NotImplementedError


class _Counts(Distribution):
    """Densities with the factor 1 / y!."""

    def constant(self, y: Array, n: Array) -> Array:
        return -backend(y).special.gammaln(y + 1)


class _Successes(Distribution):
    """Densities with the factor (n choose y)."""

    def constant(self, y: Array, n: Array) -> Array:
        _, special = backend(n, y)
        return special.gammaln(n + 1) - special.gammaln(y + 1) - special.gammaln(n - y + 1)


def _poisson_counts(rng: np.random.Generator, mean: Array) -> Array:
    return np.asarray(rng.poisson(np.minimum(mean, _LARGEST_MEAN)), dtype=float)


def _bounded_exp(d: Array) -> Array:
    """exp(d), held where a vague prior would overflow it and the density no longer changes."""
    xp, _ = backend(d)
    return xp.exp(xp.clip(d, -200, 60))


class Poisson(_Counts, LogConcave):
    """p(y) = mu^y exp(-mu) / y!, with mu = exp(eta)."""

    def kernel(self, y: Array, eta: Array, d: Array, n: Array) -> Array:
        xp, _ = backend(eta)
        return y * eta - xp.exp(eta)

    def variance(self, eta: Array, d: Array, n: Array) -> Array:
        return np.exp(eta)

    def sample(self, rng: np.random.Generator, eta: Array, d: Array, n: Array) -> Array:
        return _poisson_counts(rng, np.exp(eta))

    def slopes(self, y: Array, eta: Array, n: Array) -> tuple[Array, Array]:
        mu = backend(eta).numpy.exp(eta)
        return y - mu, mu

    def higher_derivatives(self, eta: Array) -> tuple[Array, Array]:
        return 1.0, 1.0

    def rough_eta(self, y: Array, n: Array) -> Array:
        return backend(y).numpy.log(y + 0.5)


class NegativeBinomial(_Counts, Mixture):
    """d is the log of the size r.

    p(y) = Gamma(r + y) / (Gamma(r) r^y) × mu^y / (1 + mu / r)^(r + y) / y!
    """

    def kernel(self, y: Array, eta: Array, d: Array, n: Array) -> Array:
        xp, _ = backend(eta, d)
        size = _bounded_exp(d)
        return log_rising(size, y) + y * eta - (size + y) * xp.log1p(xp.exp(eta) / size)

    def variance(self, eta: Array, d: Array, n: Array) -> Array:
        return np.exp(eta) + np.exp(2 * eta) / _bounded_exp(d)

    def sample(self, rng: np.random.Generator, eta: Array, d: Array, n: Array) -> Array:
        size = _bounded_exp(d)
        return _poisson_counts(rng, rng.gamma(size, np.exp(eta) / size))

    def own_mean(self, rng: np.random.Generator, y: Array, eta: Array, d: Array, n: Array) -> Array:
        """The prior is gamma(size, rate size / mu), and the posterior gamma(size + y, rate size / mu + 1)."""
        size = _bounded_exp(d)
        counted = np.isfinite(y)
        shape = size + np.where(counted, y, 0)
        rate = size * np.exp(-eta) + counted
        return rng.gamma(shape, 1 / rate)


class GeneralizedPoisson(_Counts):
    """d is phi - 1, where the variance is phi² mu (Consul and Jain 1973).

    p(y) = mu (mu + d y)^(y - 1) phi^-y exp(-(mu + d y) / phi) / y!

    For d below zero the support is bounded, and the mass does not sum exactly to one.
    """

    def kernel(self, y: Array, eta: Array, d: Array, n: Array) -> Array:
        xp, _ = backend(eta, d)
        shifted = xp.exp(eta) + d * y
        shifted = xp.where(shifted > 0, shifted, 1.0)
        return eta + (y - 1) * xp.log(shifted) - y * xp.log1p(d) - shifted / (1 + d)

    def allows(self, y: Array, eta: Array, d: Array) -> Array:
        xp, _ = backend(eta, d)
        mu = xp.exp(eta)
        return (mu + d * y > 0) & (d >= xp.maximum(-0.5, -mu / 4))

    def variance(self, eta: Array, d: Array, n: Array) -> Array:
        return np.exp(eta) * (1 + d) ** 2

    def sample(self, rng: np.random.Generator, eta: Array, d: Array, n: Array) -> Array:
        eta, d = np.broadcast_arrays(eta, d)
        counts = np.zeros(eta.shape)
        under = d < 0  # Less spread than the Poisson's.
        counts[~under] = self._total_progeny(rng, eta[~under], d[~under])
        if under.any():
            counts[under] = self._from_mass(rng, eta[under], d[under])
        return counts

    def _total_progeny(self, rng: np.random.Generator, eta: Array, d: Array) -> Array:
        """The size of a branching process with Poisson founders and offspring has this distribution."""
        total = _poisson_counts(rng, np.exp(eta) / (1 + d))
        alive = np.flatnonzero(total)
        born = total[alive]
        while len(alive):
            born = _poisson_counts(rng, born * d[alive] / (1 + d[alive]))
            alive = alive[born > 0]
            born = born[born > 0]
            total[alive] += born
        return total

    def _from_mass(self, rng: np.random.Generator, eta: Array, d: Array) -> Array:
        """Draw from the renormalised mass: walk up the counts, keeping each with its share of the mass so far."""
        mu = np.exp(eta)
        reach = 7 * np.sqrt(mu) + 5  # Seven Poisson sds hold all the mass that matters.
        lowest = np.maximum(np.floor(mu - reach), 0)
        total = np.zeros(len(mu))
        kept = lowest
        for step in range(int(2 * reach.max())):
            y = lowest + step
            log_mass = np.minimum(self.log_density(y, eta, d, 1), 0)
            mass = np.where(mu + d * y > 0, np.exp(log_mass), 0)
            total += mass
            kept = np.where(rng.uniform(size=len(mu)) * total < mass, y, kept)
        return kept


class Binomial(_Successes, LogConcave):
    """p(y) = (n choose y) p^y (1 - p)^(n - y), with p = expit(eta)."""

    def kernel(self, y: Array, eta: Array, d: Array, n: Array) -> Array:
        return y * eta - n * softplus(eta)

    def mean(self, eta: Array, n: Array) -> Array:
        return n * expit(eta)

    def variance(self, eta: Array, d: Array, n: Array) -> Array:
        return n * expit(eta) * expit(-eta)

    def sample(self, rng: np.random.Generator, eta: Array, d: Array, n: Array) -> Array:
        return rng.binomial(np.asarray(n, dtype=np.int64), expit(eta)).astype(float)

    def slopes(self, y: Array, eta: Array, n: Array) -> tuple[Array, Array]:
        p = backend(eta).special.expit(eta)
        return y - n * p, n * p * (1 - p)

    def higher_derivatives(self, eta: Array) -> tuple[Array, Array]:
        p = expit(eta)
        return 1 - 2 * p, 1 - 6 * p * (1 - p)

    def rough_eta(self, y: Array, n: Array) -> Array:
        return backend(y).numpy.log((y + 0.5) / (n - y + 0.5))


class Beta(Distribution):
    """Beta(a, b), with a = precision × mu and b = precision × (1 - mu). d is the log of the precision."""

    def kernel(self, y: Array, eta: Array, d: Array, n: Array) -> Array:
        xp, special = backend(eta, d)
        precision = xp.exp(d)
        a = precision * special.expit(eta)
        b = precision * special.expit(-eta)
        constant = special.gammaln(precision) - special.gammaln(a) - special.gammaln(b)
        return constant + (a - 1) * xp.log(y) + (b - 1) * xp.log1p(-y)

    def allows(self, y: Array, eta: Array, d: Array) -> Array:
        return d < _ROUNDING_LIMIT

    def mean(self, eta: Array, n: Array) -> Array:
        return expit(eta)

    def variance(self, eta: Array, d: Array, n: Array) -> Array:
        return expit(eta) * expit(-eta) * expit(-d)

    def sample(self, rng: np.random.Generator, eta: Array, d: Array, n: Array) -> Array:
        return rng.beta(_bounded_exp(d) * expit(eta), _bounded_exp(d) * expit(-eta))


class BetaBinomial(_Successes, Mixture):
    """Binomial, with a probability from `Beta`. d is the log of its precision.

    p(y) = (n choose y) B(a + y, b + n - y) / B(a, b), computed as a correction to the binomial.
    """

    def kernel(self, y: Array, eta: Array, d: Array, n: Array) -> Array:
        _, special = backend(eta, d)
        precision = _bounded_exp(d)
        a = precision * special.expit(eta)
        b = precision * special.expit(-eta)
        return BINOMIAL.kernel(y, eta, d, n) + log_rising(a, y) + log_rising(b, n - y) - log_rising(precision, n)

    def mean(self, eta: Array, n: Array) -> Array:
        return n * expit(eta)

    def variance(self, eta: Array, d: Array, n: Array) -> Array:
        return BINOMIAL.variance(eta, d, n) * (1 + (n - 1) * expit(-d))

    def sample(self, rng: np.random.Generator, eta: Array, d: Array, n: Array) -> Array:
        return rng.binomial(np.asarray(n, dtype=np.int64), BETA.sample(rng, eta, d, n)).astype(float)

    def own_mean(self, rng: np.random.Generator, y: Array, eta: Array, d: Array, n: Array) -> Array:
        """The prior is beta(precision p, precision (1 - p)). The posterior adds y to one and n - y to the other."""
        precision = _bounded_exp(d)
        counted = np.isfinite(y)
        successes = precision * expit(eta) + np.where(counted, y, 0)
        failures = precision * expit(-eta) + np.where(counted, n - y, 0)
        # Under separation, either can underflow to 0, which is no beta distribution.
        least = np.finfo(float).tiny
        return n * rng.beta(np.maximum(successes, least), np.maximum(failures, least))


class Gaussian(Distribution):
    """Normal, with mean eta. d is the log of the variance."""

    def kernel(self, y: Array, eta: Array, d: Array, n: Array) -> Array:
        return -0.5 * (np.log(2 * np.pi) + d + (y - eta) ** 2 * backend(eta, d).numpy.exp(-d))

    def mean(self, eta: Array, n: Array) -> Array:
        return eta

    def variance(self, eta: Array, d: Array, n: Array) -> Array:
        return np.exp(d) + 0 * eta  # In the shape of both.

    def sample(self, rng: np.random.Generator, eta: Array, d: Array, n: Array) -> Array:
        return rng.normal(eta, np.exp(d / 2))


class Gamma(Distribution):
    """d is the log of the shape s; 0 gives the exponential.

    p(y) = (s y / mu)^s exp(-s y / mu) / (Gamma(s) y)
    """

    def kernel(self, y: Array, eta: Array, d: Array, n: Array) -> Array:
        xp, special = backend(eta, d)
        shape = xp.exp(d)
        log_ratio = xp.log(y) - eta
        return shape * (d - 1) - special.gammaln(shape) + shape * (log_ratio - xp.expm1(log_ratio)) - xp.log(y)

    def allows(self, y: Array, eta: Array, d: Array) -> Array:
        return d < _ROUNDING_LIMIT

    def variance(self, eta: Array, d: Array, n: Array) -> Array:
        return np.exp(2 * eta - d)

    def sample(self, rng: np.random.Generator, eta: Array, d: Array, n: Array) -> Array:
        return rng.gamma(np.exp(d), np.exp(eta - d))


POISSON = Poisson()
BINOMIAL = Binomial()
BETA = Beta()
GAMMA = Gamma()
