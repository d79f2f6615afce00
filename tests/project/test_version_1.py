"""What version 1 saved opens, and its fits keep their numbers and their defaults.

version_1/make.py made the files, from simulated data.
"""

import inspect
import json
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialapp as sa
from spatialapp.experiments import cross_validation
from spatialapp.experiments.sweep import Sweep
from spatialapp.models.resolving.resolve import resolve
from spatialapp.project import autosave
from spatialapp.project.project_file import read_recipe
from spatialapp.project.recipes.renewal import renew_studies
from spatialapp.project.release_rule import Rule
from spatialapp.results.fit import posterior_of
from spatialapp.results.power_scaling import power_scaling
from tests.experiments.helpers import Here
from tests.export.simulated import assert_same, command
from tests.project.version_1.make import AUTOSAVE_KEY, HERE, RESUMABLE, studies

FILE = HERE / "fits.spatialapp"
SHOWN = json.loads((HERE / "shown.json").read_text(encoding="utf-8"))
ADVICE = {
    "interaction": "can erase an interaction",
    "lag": "lag() is 0 in areas with no observed neighbour",
    "negative_binomial": "leave out each area's own risk",
    "by_period": "not on each period's own",
    "repeated_in_table": "Load the table again",
    "repeated_on_map": "once for each of the area's rows",
}


@cache
def project():
    return sa.read_project(FILE)


def assert_holds(now, saved, where=""):
    """Every key and number that was saved is still there. Later versions may add keys."""
    if isinstance(saved, dict):
        for key, value in saved.items():
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(saved, list):
        for k, pair in enumerate(zip(now, saved, strict=True)):
            assert_holds(*pair, f"{where}[{k}]")
    else:
        assert now == (pytest.approx(saved, rel=1e-9) if isinstance(saved, float) else saved), where


@pytest.mark.parametrize("name", SHOWN)
def test_show_gives_the_numbers_that_were_saved(name):
    now = json.loads(command("show", FILE, "--fit", name, "--json").stdout)
    corrected = ["ratios", "marginal_effects"] if name == "interaction" else []
    apart = ["warnings", "power_scaling", *corrected]
    assert_holds(now, {key: value for key, value in SHOWN[name].items() if key not in apart})
    assert set(SHOWN[name]["warnings"]) <= set(now["warnings"])


@pytest.mark.parametrize("name", SHOWN)
def test_a_refit_is_advised_just_where_it_would_correct_something(name):
    advice = [warning for warning in project().fits[name].warnings if "An earlier spatialapp" in warning]
    assert len(advice) == (name in ADVICE)
    assert [fault for fault, words in ADVICE.items() if words in "".join(advice)] == [name][: len(advice)]


@pytest.mark.parametrize("name", ["interaction", "lag", "by_period", "repeated_on_map"])
def test_the_model_is_the_one_that_made_the_draws(name):
    fit = project().fits[name]
    priors = {parameter.name: str(parameter.prior) for parameter in fit.model.identified}
    assert all(SHOWN[name]["parameters"][key]["prior"].startswith(prior) for key, prior in priors.items())
    posterior = posterior_of(fit, np.arange(40))
    rows = np.flatnonzero(fit.model.used)
    deviance = -2 * fit.model.likelihood.log_density(fit.model.outcome.y[rows], posterior.etas(rows), 1.0)
    assert_allclose(deviance.sum(axis=1).mean(), fit.scores["dic"] - fit.scores["p_dic"], rtol=1e-6)


@pytest.mark.parametrize("name", ["interaction", "lag", "by_period"])
def test_power_scaling_is_what_it_was(name):
    """A sensitivity is the root of a difference. Near 0, the root magnifies each processor's own rounding."""

    def squared(record):
        if isinstance(record, dict):
            return {key: squared(value) for key, value in record.items()}
        return record**2 if isinstance(record, float) else record

    assert_holds(squared(power_scaling(project().fits[name]).to_dict()), squared(SHOWN[name]["power_scaling"]))


@pytest.mark.parametrize("name", ADVICE)
def test_exports_give_the_numbers_that_were_saved(name, tmp_path):
    assert command("export", FILE, "--fit", name, "--to", tmp_path / "areas.csv").exit_code == 0
    table = pd.read_csv(tmp_path / "areas.csv")
    saved = pd.DataFrame(SHOWN[name]["areas"])
    assert_allclose(table[["observed", "fitted_mean"]], saved[["observed", "fitted_mean"]], rtol=1e-5)
    assert_allclose(1000 * table["count"] / table["exposure"], saved["observed"], rtol=1e-5)


def test_a_report_of_an_old_fit_advises_a_refit(tmp_path):
    project().fits["interaction"].export(tmp_path / "report.html")
    assert ADVICE["interaction"] in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_old_interaction_is_read_at_the_means():
    fit = project().fits["interaction"]
    slope = fit.values("year") + 0.5 * fit.values("group[urban]:year")
    assert list(fit.marginal_effects().index) == ["group[urban]", "year"]
    assert_allclose(fit.ratios().at["year", "ratio"], np.median(np.exp(slope)))


def test_saved_again_it_is_of_version_2_and_the_same(tmp_path):
    project().save(tmp_path / "again.spatialapp")
    with zipfile.ZipFile(tmp_path / "again.spatialapp") as zipped:
        assert json.loads(zipped.read("manifest.json"))["version"] == 2
    assert_same(sa.read_project(tmp_path / "again.spatialapp"), project())


def test_a_saved_model_is_read_and_not_resolved_again(tmp_path, monkeypatch):
    project().save(tmp_path / "again.spatialapp")
    monkeypatch.setattr("spatialapp.models.resolving.coefficients.SLOPE_SD", 99.0)
    fit = sa.read_fit(tmp_path / "again.spatialapp", "plain")
    saved = SHOWN["plain"]["parameters"]["x"]["prior"]
    assert str(fit.model.parameters[1].prior) == saved != str(resolve(fit.study, fit.spec).parameters[1].prior)


def test_an_autosave_of_version_1_opens(tmp_path, monkeypatch):
    monkeypatch.setenv(autosave.SETTING, str(tmp_path))
    slot = autosave.Store().slot(autosave.new_key())
    with zipfile.ZipFile(FILE) as zipped:
        zipped.extractall(slot.path)
    assert_same(slot.read(), project())


def test_an_autosave_that_the_app_left_is_offered_and_carries_on(tmp_path, monkeypatch):
    monkeypatch.setenv(autosave.SETTING, str(tmp_path))
    shutil.unpack_archive(HERE / "autosave.zip", tmp_path)
    store = autosave.Store()
    assert [(each.key, each.contents) for each in store.kept()] == [(AUTOSAVE_KEY, "10 areas, 1 fit")]

    saved = store.slot(AUTOSAVE_KEY).read()
    assert (saved.draft.step, saved.draft.roles.outcome, saved.draft.rule) == ("Export", "cases", Rule(5))
    assert saved.draft.unfinished["next"] == (saved.study, saved.fit().spec, saved.fit().sampling)
    store.slot(AUTOSAVE_KEY).save(saved)
    assert_same(store.slot(AUTOSAVE_KEY).read(), saved)


def test_a_recipe_gives_its_data_and_asks_for_its_fit():
    recipe, _ = read_recipe(HERE / "recipe" / "recipe.spatialapp")
    (study,) = renew_studies(recipe, None, {}, HERE / "recipe")
    assert list(study.table["cases"]) == list(studies()["areas"].table["cases"])
    assert study.neighbours.description == "rook, 1 link added"

    call = inspect.signature(sa.fit).bind(study, **recipe.fits["plain"]["arguments"]).arguments
    assert (call["formula"], call["prior"], call["seed"], call["per"]) == ("cases ~ x", {"x": "normal(0, 2)"}, 3, 1000)


@pytest.mark.parametrize("kind", RESUMABLE)
def test_a_resume_folder_of_tables_spares_every_fit(kind, tmp_path):
    shutil.copytree(HERE / "resume", tmp_path / "resume")
    start = replace(project().fits["plain"], study=studies()["areas"])
    executor = Here(dict.fromkeys(range(1, 9), sa.InputError("not run")))
    RESUMABLE[kind](start, executor=executor, resume=tmp_path / "resume")
    assert executor.submitted == 0


@pytest.mark.slow
def test_curves_and_sentences_of_a_saved_fit_need_no_jax():
    script = f"import sys, spatialapp as sa; sa.read_fit({str(FILE)!r}, 'interaction').to_dict(); print(*sys.modules)"
    assert b"jax" not in subprocess.check_output([sys.executable, "-c", script]).split()


def test_cross_validation_refits_the_model_that_was_fitted(monkeypatch):
    def run_fit(study, spec, sampling, progress, version, mapped):
        raise sa.InputError(f"The island's lag is {resolve(study, spec, version).predictors[0].matrix['lag'][9]}")

    monkeypatch.setattr(cross_validation, "run_fit", run_fit)
    with pytest.raises(sa.InputError, match=r"lag is 0\.0"):
        cross_validation.CrossValidation.of(project().fits["lag"], 2).tasks()["refit 1"]()


@pytest.mark.parametrize(("name", "reused"), [("plain", True), ("lag", False)])
def test_a_resume_folder_is_used_only_where_its_fits_still_hold(name, reused, tmp_path):
    shutil.copytree(HERE / "resume", tmp_path / "resume")
    start = replace(project().fits[name], study=studies()["areas"])
    executor = Here({1: sa.InputError("not run")})
    sweep = sa.sweep(start, "coefficients", ["normal(0, 10)"], executor=executor, resume=tmp_path / "resume")
    assert (len(sweep.fits), executor.submitted) == ((1, 0) if reused else (0, 1))


@pytest.mark.parametrize(("name", "kept"), [("plain", 1), ("lag", 0)])
def test_an_unfinished_sweep_is_not_finished_with_a_mixture(name, kept):
    fit = project().fits[name]
    planned = Sweep.plan(fit.study, fit.spec, fit.sampling, "coefficients", ["normal(0, 10)", "normal(0, 20)"])
    unfinished = replace(planned, results={"normal(0, 10)": fit}, version=1)
    assert len(unfinished.carried_on().results) == kept
