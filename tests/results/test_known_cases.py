"""Simulated tables, kept beside the checkout, on which a plausible result is easily wrong."""

import pandas as pd
import pytest

import spatialapp as sa
from tests.cli.test_commands import answer, printed
from tests.experiments.helpers import Here
from tests.support import SHARED

CASES = SHARED.parent / "cases" / "statistics"
GRID = "--map grid.geojson --id id --expected expected"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CASES.is_dir(), reason="the cases are not beside the checkout")]


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def areas_of(found):
    return pd.DataFrame(found["areas"]).set_index("id")


def test_the_negative_binomial_maps_each_areas_own_risk():
    """The values are those of normal_poisson, whose prior on a risk is a little different."""
    found = answer(f"fit {GRID} --table overdispersed.csv --family negative_binomial --formula 'cases ~ icar()'")
    areas = areas_of(found)
    assert list(areas.loc[["a062", "a025"], "fitted_mean"]) == pytest.approx([0.2, 4.8], abs=0.12)
    flagged = areas[areas["exceedance"] > 0.8]
    assert len(flagged) == pytest.approx(36, abs=3) and flagged["observed"].min() > 1


def test_two_parts_keep_their_levels_with_parts_and_a_fit_without_it_says_so():
    command = "fit --map two_parts.geojson --id id --table two_parts.csv --expected expected --formula"
    assert "Add parts()" in answer(command, "cases ~ bym2()")["warnings"][0]
    found = answer(command, "cases ~ bym2() + parts()")
    parts = areas_of(found).groupby(pd.read_csv("two_parts.csv", index_col="id")["part"])
    assert parts["fitted_mean"].mean().to_dict() == pytest.approx({"west": 0.84, "east": 1.54}, abs=0.03)
    assert (parts.get_group("east")["exceedance"] > 0.8).sum() == 30
    assert found["criteria"]["elpd_loo"] == pytest.approx(-253.2, abs=1)


def test_a_lag_that_flatters_pure_noise_is_not_ranked(tmp_path):
    for name, terms in {"lag": "lag() + icar()", "iid": "iid()"}.items():
        out = tmp_path / f"{name}.spatial"
        printed(f"fit {GRID} --table overdispersed.csv --draws 500 --formula 'cases ~ {terms}' --out", out)
    found = answer("compare", *tmp_path.glob("*.spatial"))
    assert {model["reading"] for model in found["models"]} == {"not ranked"} and "in 10 folds" in found["conclusion"]


def test_a_sweep_in_which_every_flag_goes_does_not_hold():
    fit = sa.fit(sa.load("grid.geojson", "hot_spots.csv", id="id"), "cases ~ bym2()", expected="expected")
    assert sa.sweep(fit, "spatial_term", executor=Here()).sentence.startswith(
        "The map depends on the spatial term: 3 areas change between flagged and not (of 3 flagged in any fit)"
    )


def test_a_model_that_misses_the_data_warns_that_its_intervals_are_too_narrow():
    warning = answer(f"fit {GRID} --table overdispersed.csv --formula 'cases ~ x'")["warnings"][0]
    assert "miss the observed variance and maximum" in warning and "intervals are too narrow" in warning
