"""Resolving a spec against a study."""

import re

import numpy as np
import pytest

from spatialapp.errors import InputError
from spatialapp.inference.samplers import Sampling
from spatialapp.models.families import COUNTS, FAMILIES, POSITIVE, REAL, SHARES
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from tests.models.studies import SIZE, areas, panel, people, unlinked, with_columns

COLUMNS = {COUNTS: "y", POSITIVE: "amount", SHARES: "share", REAL: "x"}
OUTSIDE = {COUNTS: [2.5, -1], POSITIVE: [0, -1], SHARES: [0, 1, 1.5], REAL: []}


def spec_for(family):
    trials = "births" if "trials" in family.denominators else None
    return ModelSpec(f"{COLUMNS[family.support]} ~ z", family.name, trials=trials)


def changed(column, rows, value):
    return with_columns(areas(), **{column: np.where(np.isin(range(SIZE), rows), value, areas().table[column])})


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_starts_at_a_finite_density(name):
    family = FAMILIES[name]
    for link in family.links:
        for form in [form.name for form in family.forms] or [None]:
            spec = ModelSpec(**vars(spec_for(family)) | {"link": link.name, "dispersion_form": form})
            model = resolve(areas(), spec)
            etas = {predictor.name: np.full(SIZE, predictor.level) for predictor in model.predictors}
            assert np.isfinite(model.likelihood.log_density(model.outcome.y, etas, model.outcome.size)).all()


@pytest.mark.parametrize(("name", "value"), [(f.name, v) for f in FAMILIES.values() for v in OUTSIDE[f.support]])
def test_a_response_outside_the_support_is_refused_with_a_family_that_fits(name, value):
    spec = spec_for(FAMILIES[name])
    study = changed(COLUMNS[FAMILIES[name].support], [3, 20], value)
    with pytest.raises(InputError, match=r"in 2 areas \('a00003', 'a00020'\)") as refusal:
        resolve(study, spec)
    message = str(refusal.value)
    assert refusal.value.field == "family"
    assert ("without 'births'" in message) == bool(spec.trials)
    for other in re.search(r"use the family ([\w ]+)", message)[1].split(" or "):
        assert resolve(study, ModelSpec(spec.formula, other)).used.all()


@pytest.mark.parametrize("term", TERMS)
def test_every_term_works_in_every_predictor(term):
    spec = ModelSpec(f"y ~ {term}()", "negative_binomial", dispersion=f"~ {term}()", zero=f"~ {term}()")
    parameters = resolve(panel(), spec).parameters
    names = [parameter.name for parameter in parameters[: len(parameters) // 3]]
    assert names[1].startswith(f"{term}.sd")
    assert [p.name for p in parameters] == [prefix + name for prefix in ("", "dispersion:", "zero:") for name in names]
    for hyper in (parameter.compiled() for parameter in parameters):
        assert np.isfinite(hyper.evaluate(hyper.start)).all()


def test_effects_index_the_rows_by_area_or_by_group():
    area, group = resolve(people(), ModelSpec("y ~ iid() + iid(g)")).predictors[0].terms
    assert (area.site.size, list(area.index[:6])) == (SIZE, [0, 0, 0, 0, 1, 1])
    assert (group.site.size, group.parameters[0].name) == (3, "iid(g).sd")
    assert list(np.array(["east", "north", "west"])[group.index]) == list(people().table.g)


def test_blanks_are_left_out_and_reported():
    study = with_columns(changed("y", [2], np.nan), x=changed("x", [5], np.nan).table.x)
    model = resolve(study, ModelSpec("y ~ poly(x, 2) + g"))
    assert (list(np.flatnonzero(~model.complete)), list(np.flatnonzero(~model.used))) == ([5], [2, 5])
    assert "covariate is blank in 1 area ('a00005')" in model.notes[0]
    assert "Nothing was observed in 1 area ('a00002')" in model.notes[1]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (ModelSpec("y ~ lag()"), "pseudo-likelihood"),
        (ModelSpec("y ~ I(lag() / 10)"), "pseudo-likelihood"),
        (ModelSpec("y ~ bym2()", "negative_binomial"), "compete"),
        (ModelSpec("amount ~ 1", "gamma", dispersion="~ icar()"), "say little"),
    ],
)
def test_cautions(spec, words):
    (note,) = resolve(areas(), spec).notes
    assert words in note


@pytest.mark.parametrize(
    ("spec", "field", "words"),
    [
        (ModelSpec("y ~ 1", dispersion="~ x"), "dispersion", "Use negative_binomial"),
        (ModelSpec("y ~ 1", "negative_binomial", dispersion="y ~ x"), "dispersion", "before the ~"),
        (ModelSpec("y ~ 1", zero="~ nothing"), "zero", "no column 'nothing'"),
        (ModelSpec("y ~ 1", "binomial"), "family", "takes trials"),
        (ModelSpec("y ~ 1", trials="births"), "family", "use binomial"),
        (ModelSpec("amount ~ 1", "gamma", exposure="births"), "family", "no denominator"),
        (ModelSpec("births ~ 1", "binomial", trials="y"), "trials", "exceeds"),
        (ModelSpec("I(0 * y) ~ x"), "formula", "nothing to model"),
    ],
)
def test_combinations_that_cannot_work_are_refused(spec, field, words):
    with pytest.raises(InputError, match=words) as refusal:
        resolve(areas(), spec)
    assert refusal.value.field == field


def test_a_spatial_term_is_refused_without_neighbours():
    with pytest.raises(InputError, match="needs neighbours"):
        resolve(unlinked(areas()), ModelSpec("y ~ leroux()"))


@pytest.mark.parametrize(("name", "value"), [("sampler", "best"), ("chains", 0), ("draws", 2.5), ("seed", -1)])
def test_sampling_settings_are_checked(name, value):
    with pytest.raises(InputError) as refusal:
        Sampling(**{name: value})
    assert refusal.value.field == name
