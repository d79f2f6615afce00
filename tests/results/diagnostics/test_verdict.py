"""The rules of the verdict, at their edges."""

import numpy as np
import pytest

from spatialapp.inference.common.convergence import Convergence
from spatialapp.results.diagnostics.verdict import Diagnostics, verdict


def measured(rhat=1.0, bulk=1000, tail=1000):
    """A sound quantity, and one with these figures."""
    return Convergence(np.array([1.0, rhat]), np.array([1000, bulk]), np.array([1000, tail]))


@pytest.mark.parametrize(
    ("parameters", "areas", "diverged", "expected"),
    [
        (measured(1.009, 400, 400), measured(1.049, 400, 400), 0.01, "usable"),
        (measured(), measured(np.nan, np.nan, np.nan), 0, "usable"),
        (measured(rhat=1.011), measured(), 0, "run_longer"),
        (measured(), measured(rhat=1.051), 0, "run_longer"),
        (measured(bulk=399), measured(), 0, "run_longer"),
        (measured(tail=399), measured(), 0, "run_longer"),
        (measured(), measured(bulk=399), 0, "run_longer"),
        (measured(rhat=1.101), measured(), 0, "do_not_use"),
        (measured(), measured(rhat=1.101), 0, "do_not_use"),
        (measured(), measured(), 0.011, "do_not_use"),
        (measured(np.nan, np.nan, np.nan), measured(), 0, "do_not_use"),
    ],
)
def test_the_verdict_follows_rhat_ess_and_divergences(parameters, areas, diverged, expected):
    assert verdict(parameters, areas, diverged) == expected


@pytest.mark.parametrize(
    ("outcome", "ess", "rhat", "divergences", "words"),
    [
        ("usable", 650, 1.0, 0, "at least 650 effective draws"),
        ("run_longer", 120, 1.005, 0, "bym2.sd has 120 effective draws"),
        ("run_longer", 650, 1.02, 0, "have not quite settled (R-hat 1.020)"),
        ("do_not_use", 12, 1.3, 0, "disagree (R-hat 1.30)"),
        ("do_not_use", 650, 1.0, 200, "5.0% of the steps diverged"),
        ("do_not_use", 650, 1.0, 0, "never moved"),
        ("do_not_use", np.nan, np.nan, 0, "never moved"),
    ],
)
def test_the_sentence_gives_the_reason(outcome, ess, rhat, divergences, words):
    diagnostics = Diagnostics(outcome, "nuts", 4, 1000, ess, 900, rhat, "bym2.sd", divergences, 0, 4000, 1, 1, 1)
    assert words in diagnostics.sentence
