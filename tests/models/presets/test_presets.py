"""Presets give the papers' models."""

from dataclasses import replace

import pytest

from spatialapp.errors import InputError
from spatialapp.models.presets import PRESETS, preset_named
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.models.studies import areas, panel, people, unlinked
from tests.support import ROOT

STARTS = [
    ModelSpec("y ~ x + bym2()", exposure="births", per=1000, priors=(("bym2.sd", "half_normal(1)"),)),
    ModelSpec("y ~ x + lag()", "generalized_poisson", None, "~ z + iid()", "log_phi", "~ z", expected="amount"),
    ModelSpec("y ~ x", "binomial", trials="births"),
    ModelSpec("share ~ x + gp()", "gamma", "inverse", "~ z", "variance"),
]


def applied(name, spec, study=None):
    return PRESETS[name].apply(study or areas(), spec)


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_gives_a_valid_model_or_its_obstacle(name):
    preset = PRESETS[name]
    study = panel() if name.startswith("space_time") else areas()
    usable = [spec for spec in STARTS if preset.obstacle(study, spec) is None]
    assert usable
    for spec in STARTS:
        if spec not in usable:
            with pytest.raises(InputError, match=f"The preset {name} (needs|takes no)"):
                preset.apply(study, spec)
            continue
        model = preset.apply(study, spec)
        assert resolve(study, model).outcome.name == spec.formula.split()[0]
        assert model.denominator == spec.denominator
        assert preset.apply(study, model) == model
        assert preset.apply(study, spec, default_priors=True) == replace(model, priors=())


@pytest.mark.parametrize(
    ("label", "mean", "dispersion"),
    [
        ("gamma model M1", "icar iid", "icar iid"),
        ("gamma model M2", "icar", "icar iid"),
        ("gamma model M3", "icar", "icar"),
        ("gamma model M4", "icar", ""),
        ("beta model M1", "icar iid", "icar iid"),
        ("beta model M2", "icar", "icar iid"),
        ("beta model M3", "icar", "iid"),
        ("beta model M4", "", "icar iid"),
        ("beta model M5", "icar", "icar"),
        ("beta model M6", "icar", ""),
    ],
)
def test_effects_in_mean_and_dispersion(label, mean, dispersion):
    (name,) = (name for name, preset in PRESETS.items() if preset.source.endswith(label))
    model = resolve(areas(), applied(name, STARTS[3]))
    assert (model.spec.family, model.spec.link, model.spec.dispersion_form) == (label.split()[0], None, None)
    assert [" ".join(term.kind.name for term in predictor.terms) for predictor in model.predictors] == [
        mean,
        dispersion,
    ]
    assert [list(predictor.matrix) for predictor in model.predictors] == [["Intercept", "x"], ["Intercept", "z"]]
    for parameter in model.parameters:
        if parameter.name.endswith(".sd"):
            assert (parameter.address.split(".")[1], str(parameter.prior)) == ("precision", "gamma(0.0001, 0.0001)")
        else:
            assert parameter.prior.distribution.var() == pytest.approx(1e3, rel=1e-5)


def test_spatial_conditional():
    model = resolve(areas(), applied("spatial_conditional", STARTS[1]))
    *coefficients, tau = model.parameters
    assert (model.spec.formula, model.spec.family, model.spec.zero) == ("y ~ x + lag()", "normal_poisson", None)
    assert [p.prior.distribution.var() for p in coefficients] == pytest.approx([1e5] * 3, rel=1e-5)
    assert (tau.address, str(tau.prior)) == ("inverse_dispersion", "gamma(0.0001, 0.0001)")


@pytest.mark.parametrize(
    ("family", "trials", "expected"),
    [
        ("negative_binomial", None, "negative_binomial"),
        ("poisson", "births", "normal_binomial"),
        ("beta_binomial", "births", "beta_binomial"),
        ("beta_binomial", None, "normal_poisson"),
    ],
)
def test_spatial_conditional_keeps_a_family_that_it_can_use(family, trials, expected):
    assert applied("spatial_conditional", ModelSpec("y ~ x", family, trials=trials)).family == expected


@pytest.mark.parametrize(("given", "expected"), [(None, "~ lag()"), ("~ icar()", "~ lag()"), ("~ z + iid()", "~ z")])
def test_generalized_spatial_conditional_has_a_dispersion_regression(given, expected):
    assert applied("generalized_spatial_conditional", ModelSpec("y ~ x", dispersion=given)).dispersion == expected


@pytest.mark.parametrize(
    ("name", "right", "zero"),
    [
        ("counts_covariates_only", "poly(age, 2) + x + g + age:z + lag(age)", "~ x"),
        ("counts_car_only", "poly(age, 2) + age:z + pettitt()", "~ 1"),
        ("counts_covariates_and_car", "poly(age, 2) + x + g + age:z + lag(age) + pettitt()", "~ x"),
    ],
)
def test_count_presets_keep_the_family_and_choose_the_covariates(name, right, zero):
    spec = ModelSpec("y ~ poly(age, 2) + x + g + age:z + lag(age) + bym2()", "generalized_poisson", zero="~ x")
    assert applied(name, spec, people()) == replace(spec, formula=f"y ~ {right}", zero=zero)


def test_car_only_keeps_the_individual_part_of_a_crossing():
    assert applied("counts_car_only", ModelSpec("y ~ age * x"), people()).formula == "y ~ age + age:x + pettitt()"


def test_obstacles_name_their_cause():
    assert "in 39 areas" in PRESETS["beta_smooth_mean_plain_dispersion"].obstacle(areas(), ModelSpec("amount ~ x"))
    assert "needs neighbours" in PRESETS["counts_car_only"].obstacle(unlinked(areas()), STARTS[0])
    assert PRESETS["counts_covariates_only"].obstacle(unlinked(areas()), STARTS[0]) is None
    with pytest.raises(InputError, match="Did you mean 'spatial_conditional'"):
        preset_named("spatial-conditional")


def test_the_manual_lists_every_preset():
    manual = (ROOT / "docs" / "models.md").read_text(encoding="utf-8")
    assert [name for name in PRESETS if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("name", "spec", "reason"),
    [
        ("spatial_conditional", ModelSpec("y ~ x"), None),
        ("space_time_selection", ModelSpec("y ~ x"), "needs a time column"),
        ("counts_car_only", ModelSpec("share ~ x"), "needs whole numbers from 0"),
        ("beta_full_mean_full_dispersion", ModelSpec("share ~ x", exposure="births"), "takes no denominator"),
    ],
)
def test_a_menu_gets_the_reason_against_a_preset_in_a_few_words(name, spec, reason):
    assert PRESETS[name].short_obstacle(areas(), spec) == reason
