import numpy as np
from numpy.testing import assert_allclose
from scipy.special import expit

from spatialapp.inference.gibbs.stick_breaking import inverse_link


def test_the_link_inverts_aranda_ordaz():
    u = np.linspace(0.01, 0.99, 9)
    for shape in (0.05, 0.4, 1.0):
        phi = 2 / shape * (u**shape - (1 - u) ** shape) / (u**shape + (1 - u) ** shape)
        assert_allclose(inverse_link(phi, shape), u)
    assert_allclose(inverse_link(np.array([-4.0, 0.5]), 1e-6), expit([-4.0, 0.5]), rtol=1e-6)
    assert list(inverse_link(np.array([-9.0, -4.0, 4.0, 9.0]), 0.5)) == [0, 0, 1, 1]
