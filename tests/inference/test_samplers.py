"""The registry of samplers."""

import subprocess
import sys
from dataclasses import replace

import pytest

from spatialapp.errors import InputError
from spatialapp.inference.samplers import (
    GIBBS,
    NUTS,
    SAMPLERS,
    WHITENED,
    Sampling,
    first_sampler,
    other_sampler,
    sampler_choices,
)
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.support import grid_study

SMOOTH = "y ~ x + leroux()"
SELECTED = "y ~ varying(x, time=None, select=True)"


def model_of(formula):
    study = grid_study(2, y=[1, 4, 2, 0, 3, 5, 2], x=[0.1, 0.9, 0.4, 0.2, 0.6, 0.8, 0.3], e=[2.0] * 7)
    return resolve(study, ModelSpec(formula, expected="e"))


def test_the_registry_loads_no_jax():
    code = "import sys, spatialapp.inference.samplers; assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_auto_starts_with_gibbs_only_where_it_is_needed():
    assert first_sampler(model_of(SMOOTH), "auto") is WHITENED
    assert first_sampler(model_of(SELECTED), "auto") is GIBBS


@pytest.mark.parametrize(
    ("formula", "choice", "reason"),
    [(SELECTED, "nuts", "nuts cannot fit"), (SELECTED, "whitened", "whitened cannot fit"), (SMOOTH, "gibbs", "leroux")],
)
def test_a_sampler_says_why_it_cannot_fit_a_model(formula, choice, reason):
    with pytest.raises(InputError, match=reason):
        first_sampler(model_of(formula), choice)


def test_nuts_is_suggested_only_if_it_is_new_and_can_fit_the_model():
    assert other_sampler(model_of(SMOOTH), "whitened") is NUTS
    assert other_sampler(model_of(SMOOTH), "nuts") is None
    assert other_sampler(model_of(SELECTED), "auto") is None


def test_a_new_entry_can_be_chosen(monkeypatch):
    with pytest.raises(InputError, match="slice"):
        Sampling("slice")
    monkeypatch.setitem(SAMPLERS, "slice", replace(NUTS, name="slice", label="Slice"))
    assert sampler_choices()["slice"] == "Slice"
    assert first_sampler(model_of(SMOOTH), Sampling("slice").sampler).name == "slice"
