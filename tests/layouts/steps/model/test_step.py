"""The Model step's controls, without a browser."""

from dataclasses import replace

import pytest

import spatialapp as sa
from spatialapp.data.study import Roles
from spatialapp.inference.samplers import SAMPLERS
from spatialapp.layouts.document import changes
from spatialapp.layouts.steps.model.predictor_editor import SHAPES
from spatialapp.models.families import FAMILIES
from spatialapp.models.presets import PRESETS
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.terms import TERMS
from tests.layouts.headless import showing


def opened(name, roles=None, **options):
    study = sa.example(name, **options)
    return showing(study, roles, "Model").shell.steps["Model"]


def set_model(step, spec):
    step.state.change(changes.set_model("Model", spec))


@pytest.fixture
def step():
    return opened("north-carolina-sids")


def test_the_recommended_model_is_filled_in(step):
    assert step.state.spec.formula == "sids_1974 ~ nonwhite_share_1974 + bym2()"
    assert step._presets.select.value == "recommended"
    assert "log(births_1974)" in step._description.object


def test_families_that_cannot_work_are_disabled_with_the_reason(step):
    assert set(step._family.options.values()) == set(FAMILIES)
    assert "Beta — needs values strictly between 0 and 1" in step._family.options
    usable = set(FAMILIES) - set(step._family.disabled_options)
    assert usable == {"poisson", "negative_binomial", "normal_poisson", "generalized_poisson"}


def test_presets_that_do_not_suit_are_disabled_with_the_reason(step):
    disabled = {
        label for label, name in step._presets.select.options.items() if name in step._presets.select.disabled_options
    }
    assert set(step._presets.select.options.values()) == {*PRESETS, "recommended"}
    assert "Space-time 5: selection — needs a time column" in disabled
    assert disabled == {label for label in step._presets.select.options if " — " in label}


def test_terms_that_need_neighbours_are_disabled_without_them():
    terms = opened("north-carolina-sids", neighbours="distance:1")._editors["formula"]._terms
    assert set(terms.options.values()) - set(terms.disabled_options) == {"iid()", "gp()"}
    assert any(label.startswith("BYM2 — needs neighbours") for label in terms.options)


@pytest.mark.parametrize("field", ["formula", "dispersion", "zero"])
def test_every_term_can_be_chosen_in_every_predictor(step, field):
    step._family.value = "negative_binomial"
    step._inflated.value = True
    for term in [*(name for name, kind in TERMS.items() if kind.over == "areas"), "lag"]:
        step._editors[field]._terms.value = [f"{term}()"]
        assert getattr(step.state.spec, field).endswith(f"{term}()")
        assert step._prior_card.visible


def test_curves_categories_and_interactions_by_clicking():
    step = opened("nyc-child-pedestrian-injuries", Roles("injuries", "population_5_18", covariates=("fragmentation",)))
    editor = step._editors["formula"]
    start = step.state.spec
    for shape in SHAPES:
        pattern = SHAPES[shape].pattern
        set_model(step, start)
        editor._shape.value = shape
        column = "borough" if pattern[0] in "Ci" else "median_income"
        editor._first.value = column
        editor._second.value = editor._second.options[0]
        editor._add_shape()
        assert pattern.format(column, editor._second.value) in step.state.spec.formula
        assert len(resolve(step.state.study, step.state.spec).parameters) > 4


def test_every_preset_can_be_chosen_on_some_example():
    chosen = set()
    for name in ("north-carolina-sids", "georgia-poverty", "world-life-expectancy", "south-carolina-simulated"):
        step = opened(name)
        start = step.state.spec
        for preset in set(step._presets.select.options.values()) & set(PRESETS) - chosen - set(
            step._presets.select.disabled_options
        ):
            set_model(step, start)
            step._presets.select.value = preset
            assert step.state.spec == PRESETS[preset].apply(step.state.study, start)
            assert step._prior_card.visible
            chosen.add(preset)
    assert chosen == set(PRESETS)


def test_a_bad_formula_is_refused_beside_its_box_and_the_model_is_kept(step):
    before = step.state.spec
    editor = step._editors["formula"]
    editor._typed.value = "sids_1974 ~ __import__('os')"
    assert "no function or term" in editor.message.pane.object
    assert step.state.spec is before
    step._start()
    assert step._refusal.pane.visible and not step.state.runs


def test_one_prior_can_serve_all_coefficients(step):
    step._priors._for_all.value = "normal(0, 10)"
    assert step.state.spec.priors == (("coefficients", "normal(0, 10)"),)
    step._priors._for_all.value = "normal(0)"
    assert step._priors.refused_parameter == "All coefficients" and len(step.state.spec.priors) == 1


def test_an_edited_prior_applies_where_its_box_says(step):
    line = next(line for names, line in step._priors._lines.items() if str(names[0]) == "Intercept")
    line._prior.value = "normal(-6.2, 0.1)"
    assert step.state.spec.priors == (("Intercept.at_means", "normal(-6.2, 0.1)"),)
    assert line._prior.label == "Intercept, at the covariates' means"
    line._scale.value = "Intercept"
    assert step.state.spec.priors == (("Intercept", "normal(-6.2, 0.1)"),)
    assert line._prior.label == "Intercept, at covariates of 0"
    line._prior.value = ""
    assert step.state.spec.priors == () and line._scale.value == "Intercept.at_means"


def test_a_prior_follows_its_term(step):
    line = next(line for names, line in step._priors._lines.items() if str(names[0]) == "bym2.sd")
    line._scale.value = "bym2.precision"
    line._prior.value = "gamma(0.5, 0.0005)"
    assert step.state.spec.priors == (("bym2.precision", "gamma(0.5, 0.0005)"),)
    step._editors["formula"]._terms.value = ["icar()"]
    assert step.state.spec.priors == ()


def test_a_term_and_a_sampler_that_are_registered_later_are_offered(monkeypatch):
    monkeypatch.setitem(TERMS, "twin", replace(TERMS["icar"], name="twin", title="Twin"))
    monkeypatch.setitem(SAMPLERS, "other", replace(SAMPLERS["nuts"], name="other", label="Other"))
    step = opened("north-carolina-sids")
    assert step._editors["formula"]._terms.options["Twin"] == "twin()"
    assert step._sampler.widget.options["Other"] == "other"
