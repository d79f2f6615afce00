"""A term that is defined and registered in this one file is fitted, offered, described and safe to publish."""

import json

import arviz_stats  # noqa: F401  (it adds .azstats)
import numpy as np
import pytest
import scipy.sparse as sp
import xarray as xr

import spatialapp as sa
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.model.step import ModelStep
from spatialapp.models.fields import field_of
from spatialapp.models.terms import TERMS, Reference, TermKind, sd_of
from spatialapp.wording.names import Titles
from tests.export.reading import content
from tests.export.simulated import COUNTS, SMALL, command, sound, with_other_small_counts
from tests.support import grid_study

pytestmark = pytest.mark.filterwarnings("ignore:These results come from the true counts")


def smooth_precision(laplacian):
    root = sp.eye_array(laplacian.shape[0]) + laplacian
    return root @ root


def parameters(site):
    return sd_of(site, component="spatial"), sd_of(site, component="iid")


def fields(site):
    """Two fields, like BYM's, so that its smooth part would give a hidden count away."""
    smooth = field_of(smooth_precision(site.graph.laplacian), scale=lambda sd_spatial, sd_iid: sd_spatial)
    independent = field_of(sp.eye_array(site.size), scale=lambda sd_spatial, sd_iid: sd_iid)
    return smooth, independent


WIDE = TermKind(
    "wide",
    "Second-order convolution",
    "A smooth effect that reaches two links, and an independent one.",
    parameters,
    fields,
    description="a second-order convolution area effect",
    citations=(Reference("Rue and Held, 2005", "Rue H, Held L (2005). Gaussian Markov Random Fields."),),
)


@pytest.fixture(scope="module", autouse=True)
def registered():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(TERMS, WIDE.name, WIDE)
        yield


@pytest.fixture(scope="module")
def fit():
    return sa.fit(sound().study, "cases ~ wide()", exposure="people", per=1000, chains=2, draws=200)


def test_the_app_offers_it_and_writes_it_into_the_formula():
    state = State()
    study = sa.example("north-carolina-sids")
    state.open(study, study.roles)
    step = ModelStep(state)
    step.refresh()

    menu = step._editors["formula"]._terms
    menu.value = [menu.options[WIDE.title]]
    step.refresh()
    assert state.spec.formula == "sids_1974 ~ nonwhite_share_1974 + wide()"
    assert WIDE.about in step._description.object


@pytest.mark.slow
def test_its_posterior_is_the_one_that_dense_algebra_gives():
    """With huge counts, log(y / E) is normal with variance 1 / y. With both sds known, so is the smooth part."""
    expected = np.full(19, 1e6)
    cases = np.round(expected * np.exp(np.random.default_rng(0).normal(0, 0.3, 19)))
    study = grid_study(4, cases=cases, expected=expected)
    known = {"wide.sd_spatial": 0.8, "wide.sd_iid": 0.2}
    priors = {name: f"uniform({sd - 1e-4}, {sd + 1e-4})" for name, sd in known.items()} | {"Intercept": "normal(0, 1)"}
    fit = sa.fit(study, "cases ~ wide()", expected="expected", prior=priors, chains=2, draws=1000)

    adjacency = study.neighbours.adjacency.toarray().astype(float)
    laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
    of_smooth = 0.8**2 * np.linalg.inv(smooth_precision(laplacian))
    of_all = 1 + of_smooth + np.diag(0.2**2 + 1 / cases)
    exact = of_smooth @ np.linalg.solve(of_all, np.log(cases / expected))

    draws = fit.draws["areas"]["wide.spatial"]
    assert draws.azstats.ess().min() > 400
    assert (np.abs(draws.mean(("chain", "draw")) - exact) < 4 * draws.azstats.mcse()).all()


@pytest.mark.slow
def test_it_is_saved_and_shown(fit, tmp_path):
    fit.save(tmp_path / "fit.spatialapp")
    shown = json.loads(command("show", tmp_path / "fit.spatialapp", "--json").stdout)
    assert {"wide.sd_spatial", "wide.sd_iid"} <= set(shown["parameters"])
    assert Titles.of(fit).parameter("wide.sd_iid") == "Second-order convolution: sd of the independent part"


@pytest.mark.slow
def test_the_methods_describe_it_and_cite_its_source(fit, tmp_path):
    fit.export(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "a second-order convolution area effect (Rue and Held, 2005)" in report
    assert "Gaussian Markov Random Fields" in report


@pytest.mark.slow
def test_the_rule_masks_its_effect_and_withholds_its_smooth_part(fit, tmp_path):
    def exported_effects(**rule):
        fit.export(tmp_path / "draws.nc", **rule)
        return xr.load_dataset(tmp_path / "draws.nc", group="areas")

    assert {"wide", "wide.spatial"} <= set(exported_effects())
    effects = exported_effects(hide_below=5)
    assert "wide.spatial" not in effects
    assert list(effects["wide"].isnull().all(("chain", "draw"))) == [count < 5 for count in COUNTS]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".geojson"])
def test_under_the_rule_a_file_is_the_same_whatever_the_hidden_counts_are(fit, suffix, tmp_path):
    def exported(each, **rule):
        each.export(tmp_path / f"results{suffix}", **rule)
        return content(tmp_path / f"results{suffix}")

    other = with_other_small_counts(fit)
    assert (fit.study.table["cases"] != other.study.table["cases"])[SMALL].any()
    assert exported(fit) != exported(other)
    assert exported(fit, hide_below=5) == exported(other, hide_below=5)
