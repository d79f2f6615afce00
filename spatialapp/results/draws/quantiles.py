"""The distributions of fitted values, as a fit keeps them: by their quantiles at fixed normal scores.

Between two scores, a quantile is linear in the score. Intervals and exceedance probabilities are read from that one
line, so they agree at every level: an interval lies above a threshold just if the exceedance says that it should.
`results/marginals/` works the quantiles out.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, softmax

SCORES = np.linspace(-4.5, 4.5, 61)
"""These are part of the file format."""
WEIGHTS = softmax(-(SCORES**2) / 2)
"""The mean of a function of the value is its sum at the scores with these weights, by the trapezoid rule."""


class Quantiles(NamedTuple):
    """`values` are (area, score). An area that has only its plain draws, or no fitted value, has NaN."""

    values: np.ndarray

    @property
    def known(self) -> np.ndarray:
        """A mask of the areas that have quantiles."""
        return ~np.isnan(self.values[:, 0])

    def at(self, probability: float) -> np.ndarray:
        """The value that each area lies below with this probability."""
        place = np.interp(ndtri(probability), SCORES, np.arange(len(SCORES)))
        return self.values @ np.maximum(1 - np.abs(np.arange(len(SCORES)) - place), 0)

    def exceedance(self, threshold: float) -> np.ndarray:
        """P(value > threshold). It is 0 or 1 beyond the last score, where it would be within 4e-6 of that."""
        above = (self.values <= np.float64(threshold)).sum(axis=1)
        right = np.clip(above, 1, len(SCORES) - 1)
        low, high = np.take_along_axis(self.values, np.c_[right - 1, right], axis=1).astype(float).T
        with np.errstate(all="ignore"):
            score = SCORES[right - 1] + (SCORES[1] - SCORES[0]) * (threshold - low) / (high - low)
        return np.select([~self.known, above == 0, above == len(SCORES)], [np.nan, 1, 0], ndtr(-score))

    def summary(self, level: float) -> dict[str, np.ndarray]:
        """The mean, sd and interval."""
        mean = self.values @ WEIGHTS
        sd = np.sqrt((self.values - mean[:, None]) ** 2 @ WEIGHTS)
        return {"mean": mean, "sd": sd, "lower": self.at((1 - level) / 2), "upper": self.at((1 + level) / 2)}
