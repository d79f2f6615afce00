import jax
import numpy as np
import pytest
from scipy.stats import ks_2samp

from spatialapp.inference.common import runtime  # noqa: F401  (64-bit numbers)
from spatialapp.inference.whitened.proposal import ACROSS, COMPONENTS, FREEDOM, FRESH, Kind, Mixture, chi_square_freedom

SIZE = 40_000
MIXTURE = Mixture.of(
    np.array([0.7, 0.3]), np.array([[0.0, 0], [2, 1]]), np.array([[[1, 0.8], [0.8, 1]], [[0.2, -0.3], [-0.3, 2]]])
)
PROPOSE = jax.jit(jax.vmap(Mixture.propose, (None, 0, None, 0, 0)))


def student(rng, degrees):
    return rng.normal(size=(SIZE, 2)) / np.sqrt(rng.chisquare(degrees, (SIZE, 1)))


def from_mixture(rng):
    k = rng.choice(COMPONENTS, SIZE, p=np.exp(MIXTURE.log_weights))
    return MIXTURE.centres[k] + np.einsum("nij,nj->ni", MIXTURE.roots[k], student(rng, FREEDOM) * FREEDOM**0.5)


@pytest.mark.parametrize(
    ("subset", "correlation", "kind"),
    [
        ([True, True], 0.0, FRESH),
        ([True, True], -0.6, ACROSS),
        ([True, True], -0.6, 2),
        ([True, False], 0.0, 5),
        ([False, True], 0.6, 7),
    ],
)
def test_moves_keep_the_mixture_and_change_only_their_subset(subset, correlation, kind):
    rng = np.random.default_rng(1)
    kind = Kind(np.int64(kind), correlation, MIXTURE.projections(np.array([subset]))[0])
    start = theta = from_mixture(rng)
    for _ in range(4):
        noise = rng.gumbel(size=(SIZE, COMPONENTS)), student(rng, chi_square_freedom(kind.number, 2))
        theta = np.asarray(PROPOSE(MIXTURE, theta, kind, *noise))
    assert (theta != start).any(axis=0).tolist() == subset
    other = from_mixture(rng)
    for view in (lambda t: t[:, 0], lambda t: t[:, 1], MIXTURE.log_density):
        assert ks_2samp(view(theta), view(other)).pvalue > 1e-4
