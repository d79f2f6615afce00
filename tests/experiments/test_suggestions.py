"""Suggested sweeps go by what a parameter is, and not by how its name reads."""

import numpy as np

from spatialapp.experiments.suggestions import precision_names, suggested_sweeps
from spatialapp.models.spec import ModelSpec
from tests.support import grid_study


def test_a_covariate_is_not_taken_for_a_precision_or_a_lag_by_its_name():
    covariates = {"test.precision": np.arange(12.0) % 5, "flag(any)": np.arange(12.0) % 2}
    study = grid_study(3, y=np.arange(12), **covariates)
    spec = ModelSpec("y ~ `test.precision` + `flag(any)` + iid()")
    suggestions = suggested_sweeps(study, spec)
    assert all(prior.startswith("normal(") for prior in suggestions["test.precision"])
    assert set(precision_names(study, spec).values()) == {"iid.precision"}
    assert "neighbours" not in suggestions
