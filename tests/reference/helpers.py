"""Fits for comparison with outside results.

SPATIALAPP_TEST_SAMPLER chooses the sampler for the whole folder, and SPATIALAPP_TEST_ALL=1 adds the slower fits.
"""

import os

import numpy as np
import pytest
from arviz_stats.base import array_stats

import spatialapp as sa
from tests.skips import EVERYTHING, ONLY_IN_FULL_SET
from tests.support import reference

SAMPLER = os.environ.get("SPATIALAPP_TEST_SAMPLER", "auto")
BOTH_SAMPLERS = list(dict.fromkeys([SAMPLER, "nuts"]))
extra = pytest.mark.skipif(not EVERYTHING, reason=ONLY_IN_FULL_SET)


def usable_fit(study, formula, sampler=SAMPLER, **options):
    fit = sa.fit(study, formula, sampler=sampler, **options)
    assert fit.verdict == "usable", fit.diagnostics.sentence
    return fit


def entry(folder, group, name):
    return next(each for each in reference(folder)[group] if each["name"] == name)


def assert_agree(draws, stated, record_property):
    """Each mean lies within the reference's tolerance plus two of our Monte Carlo standard errors.

    `draws` maps the reference's names to (chain, draw) arrays. The largest gap, as a share of the stated tolerance,
    is recorded for `--junitxml`.
    """
    assert stated and draws.keys() >= stated.keys()
    misses = {}
    shares = []
    for name, target in stated.items():
        values = np.asarray(draws[name], dtype=float)
        gap = abs(values.mean() - target["value"])
        error = float(array_stats.mcse(values))
        shares.append(gap / target["tolerance"])
        if not gap <= target["tolerance"] + 2 * error:
            misses[name] = f"{values.mean():.5g} ± {error:.2g}, not {target['value']:.5g} ± {target['tolerance']:.2g}"
    record_property("largest_gap", float(round(max(shares), 2)))
    assert not misses, misses


def by_area(fit, name):
    """(chain, draw) arrays by area id."""
    return dict(zip(fit.study.ids, np.moveaxis(fit.draws["areas"][name].values, 2, 0), strict=True))
