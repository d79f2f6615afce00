"""Terms over time against dense algebra, in years with a gap; their formulas; and what they refuse."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from spatialapp.errors import InputError
from spatialapp.models.formulas.splitting import split_formula, varying_candidates, with_varying
from spatialapp.models.presets import PRESETS
from spatialapp.models.recommending import recommended
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import time_fields
from spatialapp.models.terms.varying import Varying
from tests.models.studies import SIZE, YEARS, areas, panel, unlinked
from tests.models.terms.test_terms import as_matrix, assert_same_on_jax, free_directions

YEAR = np.array(YEARS) - YEARS[0]
CENTRING = np.eye(len(YEAR)) - 1 / len(YEAR)
WALK = CENTRING @ np.minimum.outer(YEAR, YEAR) @ CENTRING


def terms_of(right, study=None):
    return resolve(study or panel(), ModelSpec(f"y ~ {right}")).predictors[0].terms


def covariance(field, *theta):
    free = free_directions(field)
    constraints = field.constraint_matrix().toarray()
    assert_allclose(constraints @ constraints.T, np.eye(len(constraints)), atol=1e-12)
    assert_allclose(field.removed(np.eye(field.size)), constraints.T @ constraints, atol=1e-12)
    loaded = field.scale(*theta) * field.loading[:, None] * free
    return loaded @ np.linalg.solve(free.T @ as_matrix(field, theta) @ free, loaded.T)


def test_a_walk_goes_on_through_a_missing_year():
    assert_allclose(covariance(terms_of("rw1()")[0].fields[0], 0.7), 0.49 * WALK, atol=1e-12)
    part = terms_of("varying(x, space=None)")[0]
    assert_allclose(covariance(part.fields[0], 1.0), np.minimum.outer(YEAR, YEAR) + 1)


@pytest.mark.parametrize("rho", [-0.8, 0.0, 0.6])
def test_autoregression_is_stationary(rho):
    expected = 4 * rho ** np.abs(np.subtract.outer(YEAR, YEAR))
    assert_allclose(covariance(terms_of("ar1()")[0].fields[0], 2.0, rho), expected, atol=1e-12)


def test_the_second_order_walk_bends_by_its_sd_about_a_line_that_ignores_it():
    field = time_fields.second_order(np.ones(5), 1.0)
    bends = np.diff(np.eye(6), 2, axis=0)
    slope = (np.arange(6) - 2.5) / np.arange(6).std() / 6
    for sd in (0.01, 2.0):
        assert_allclose(bends @ covariance(field, sd) @ bends.T, sd**2 * np.eye(4), atol=1e-9)
        assert slope @ covariance(field, sd) @ slope == pytest.approx(2.5**2)
    uneven = terms_of("rw2()")[0].fields[0]
    assert_allclose(as_matrix(uneven, (0.0 + 1e-9,)) @ YEAR, 0, atol=1e-12)


@pytest.mark.parametrize(("term", "thetas"), [("rw2()", [(0.1,), (2.0,)]), ("ar1()", [(1.0, -0.7), (1.0, 0.9)])])
def test_densities_are_normal_up_to_one_constant(term, thetas):
    (field,) = terms_of(term)[0].fields
    gaps = []
    free = free_directions(field)
    z = np.linspace(-1, 2, free.shape[1]) ** 2
    for theta in thetas:
        dense = multivariate_normal(cov=np.linalg.inv(free.T @ as_matrix(field, theta) @ free))
        gaps.append(field.log_density(free @ z, *field.precision(*theta)) - dense.logpdf(z))
    assert np.ptp(gaps) < 1e-8
    assert_same_on_jax(field, thetas[0])


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
def test_an_interaction_is_a_kronecker_product(kind):
    graph = panel().neighbours
    (term,) = terms_of(f"interaction(type={kind})")
    icar = np.linalg.pinv(np.diag(graph.degree) - graph.adjacency.toarray(), rcond=1e-10)
    expected = np.kron(icar if kind > 2 else np.eye(SIZE), WALK if kind % 2 == 0 else np.eye(len(YEAR)))
    assert_allclose(covariance(term.fields[0], 1.0), expected, atol=1e-9)
    (field,) = term.fields
    assert len((field.walks.over_areas if field.walks else field).constraints) == term.constraint_count
    assert list(term.index) == list(range(SIZE * len(YEAR)))


def test_lag_stays_within_a_period():
    matrix = resolve(panel(), ModelSpec("y ~ lag() + lag(x)")).predictors[0].matrix
    linked = panel().neighbours.degree > 0
    for year in YEARS:
        rows = (panel().table["year"] == year).to_numpy()
        for column, name in (("y", "lag"), ("x", "lag(x)")):
            expected = panel().neighbours.lag(panel().numbers(column)[rows])
            assert_allclose(matrix[name][rows][linked], expected[linked])


def test_varying_absorbs_its_covariate_and_does_not_centre_it():
    model = resolve(panel(), ModelSpec("y ~ x + varying(x) + varying(log(z), time=None) + varying(1, select=True)"))
    assert list(model.predictors[0].matrix) == ["Intercept", "x", "log(z)"]
    assert_allclose(model.predictors[0].terms[0].multiplier, panel().table["x"])
    assert not model.needs_gibbs


def test_the_five_states_have_the_priors_of_the_papers_equation_6():
    model = resolve(panel(), ModelSpec("y ~ varying(x, select=True) + varying(z, time=None, select=True)"))
    assert_allclose([each.state_priors for each in model.varying], [[0.5, *[0.125] * 4], [0.5, 0.25, 0.25, 0, 0]])
    model = resolve(panel(), ModelSpec("y ~ varying(x, select=True)").with_priors("varying(x).inclusion=beta(1, 4)"))
    assert_allclose(model.varying[0].state_priors, [0.8, 0.2 * 0.64, 0.2 * 0.16, 0.2 * 0.16, 0.2 * 0.04])


def test_formulas_survive_editing():
    typed = "y ~ x + g + varying(`odd name (%)`, space='dp', sticks=8, select=true, time=none) + interaction(4)"
    tidy = 'y ~ x + g + varying(`odd name (%)`, space="dp", time=None, select=True, sticks=8) + interaction(type=4)'
    assert split_formula(typed).text() == tidy == split_formula(tidy).text()
    assert with_varying(tidy, {"x": Varying()}) == "y ~ g + `odd name (%)` + varying(x) + interaction(type=4)"
    assert varying_candidates(panel(), ["x", "g", "log(z)", "poly(x, 2)", "x:z", "- x", "nothing"]) == ["x", "log(z)"]


def test_a_panel_starts_with_a_trend_and_an_interaction():
    roles = replace(panel().roles, outcome="y")
    assert recommended(panel(), roles).formula == "y ~ bym2() + parts() + rw1() + interaction()"
    assert "No term changes over time" in resolve(panel(), ModelSpec("y ~ bym2()")).notes[0]
    assert "needs a time column" in PRESETS["space_time_selection"].obstacle(areas(), ModelSpec("y ~ x"))


@pytest.mark.parametrize(
    ("study", "right", "words"),
    [
        *((areas, f"{term}()", "needs a time column") for term in ("rw1", "rw2", "ar1", "interaction")),
        (areas, "varying(x)", "needs a time column.*time=None"),
        (lambda: unlinked(panel()), "interaction(type=3)", "needs neighbours"),
        (lambda: unlinked(panel()), "varying(x, space='spatial_dp')", "needs neighbours"),
        (panel, "interaction(type=5)", "type=1, 2, 3 or 4"),
        (panel, "rw1(year)", "takes nothing"),
        (panel, "varying(g)", "must hold numbers"),
        (panel, "varying(x, z)", "one numeric covariate"),
        (panel, "varying(x, space='car')", "Did you mean"),
        (panel, "varying(x, sticks=5)", "is for space"),
        (panel, "varying(x, space=dp, sticks=1)", "from 2 to 100"),
        (panel, "varying(x, space=None, time=None)", "nothing varies"),
        (panel, "varying(x) + varying(x, select=True)", "twice"),
        (panel, "z:varying(x)", "on its own"),
        (panel, "varying(x, select=True) + leroux()", "cannot fit leroux"),
        (panel, "varying(x, select=True) + ar1()", r"Use rw1\(\)"),
    ],
)
def test_refusals(study, right, words):
    with pytest.raises(InputError, match=words):
        terms_of(right, study())


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (ModelSpec("y ~ x", "negative_binomial", dispersion="~ varying(x)"), "is for the mean"),
        (ModelSpec("y ~ varying(x, select=True)", "negative_binomial", dispersion="~ x"), "constant dispersion"),
        (ModelSpec("y ~ varying(x, select=True)").with_priors("x=flat()"), "normal or student_t prior"),
        (ModelSpec("y ~ varying(x, select=True)").with_priors("varying(x).inclusion=normal(0, 1)"), "probability"),
    ],
)
def test_what_selection_cannot_do_is_said_before_sampling(spec, words):
    with pytest.raises(InputError, match=words):
        resolve(panel(), spec)


def test_an_interaction_with_too_many_constraints_is_refused(monkeypatch):
    monkeypatch.setattr(time_fields, "MOST_CONSTRAINT_ENTRIES", 2 * SIZE * len(YEAR))
    assert terms_of("interaction(type=2)") and terms_of("interaction(type=4)")
    with pytest.raises(InputError, match=r"constraints.*another type"):
        terms_of("interaction(type=3)")
