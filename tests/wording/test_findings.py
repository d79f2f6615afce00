"""A fit's headline, the steps in which its effects are stated, and its warnings by kind."""

import re
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import spatialapp as sa
from spatialapp.cli.printing.fits import print_fit
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.surface import Surface
from spatialapp.models.spec import ModelSpec
from spatialapp.results.covariates.mean_function import MeanFunction
from spatialapp.wording.cautions import cautions_of, failed_checks
from tests.models.studies import SIZE, areas, with_columns
from tests.project.version_1.make import HERE
from tests.results.cases import WAVE
from tests.support import grid_study

OF_VERSION_1 = HERE / "fits.spatialapp"


@cache
def too_plain():
    """A share has a clear effect, and `noise` none. The model lacks a smooth pattern, and one row a covariate."""
    rng = np.random.default_rng(4)
    share = rng.permutation(np.linspace(0.1, 0.5, SIZE))
    y = rng.poisson(60 * np.exp(3 * share + 0.5 * WAVE))
    noise = np.r_[np.nan, rng.normal(0, 1e-3, SIZE - 1)]
    study = grid_study(6, y=y, share=share, noise=noise, people=np.full(SIZE, 1000))
    return sa.fit(study, "y ~ noise + share", exposure="people", draws=250)


@pytest.mark.parametrize(
    ("values", "step"),
    [
        (np.linspace(0.1, 0.5, SIZE), 0.2),
        (np.linspace(20_000, 110_000, SIZE), 50_000),
        (np.r_[np.linspace(0, 0.2, SIZE - 1), 1e6], 0.1),
        (np.arange(SIZE) % 2, 1),
        (np.r_[np.zeros(SIZE - 1), 1], 1),
        (np.r_[np.zeros(SIZE - 2), 1, 2], 1),
    ],
    ids=["share", "income", "outlier", "indicator", "rare indicator", "rare count"],
)
def test_a_usual_increase_is_round_and_near_the_interquartile_range(values, step):
    model = resolve(with_columns(areas(), v=values), ModelSpec("y ~ v + g + log(z)"))
    mean = MeanFunction(Surface.of(model), coefficients=np.zeros((1, 5)), gives_ratios=True)
    assert mean.usual_increases == {"v": step}


@pytest.mark.slow
@pytest.mark.parametrize(("per", "rise"), [(None, 0.2), ({"share": 0.01}, 0.01)])
def test_the_headline_and_the_forest_plot_give_the_clearest_effect_for_its_increase(per, rise):
    fit = too_plain()
    expected = np.exp(rise * np.median(fit.values("share")))
    said = re.match(r"When 'share' rises by (\S+), the rate is multiplied by (\S+) ", sa.headline(fit, per=per)[2])
    assert [float(said[1]), float(said[2])] == pytest.approx([rise, expected], rel=0.005)

    drawn = fit.plot.forest(per).Points.I.data.set_index("name")
    assert drawn.at[f"share (per {rise})", "estimate"] == pytest.approx(expected)
    assert fit.ratios().at["share", "per"] == 1 and fit.to_dict()["contrasts"][1]["change"] == "per 1"


@pytest.mark.slow
def test_the_command_line_tells_each_covariate_once(capsys):
    print_fit(too_plain(), level=0.95, threshold=None)
    told = re.findall(r"When '?(\w+)'? rises", capsys.readouterr().out)
    assert told == ["share", "noise"]


@pytest.mark.slow
def test_the_headline_gives_the_quartiles_of_the_estimates():
    said = re.search(r"half of the areas between (\S+) and (\S+)\.$", sa.headline(too_plain())[0])
    quartiles = np.nanquantile(too_plain().area_draws("fitted").mean(axis=0), [0.25, 0.75])
    assert [float(said[1]), float(said[2])] == pytest.approx(quartiles, rel=0.005)


@pytest.mark.slow
def test_each_warning_has_one_kind():
    fit = too_plain()
    cautions = cautions_of(fit)
    assert {"Predictive check failed", "Residuals still cluster"} <= {check.title for check in cautions.checks}
    assert ["without a neighbour" in note for note in cautions.neighbours] == [True]
    assert any("A covariate is blank" in note for note in cautions.data)

    sentences = [check.sentence for check in cautions.checks] + cautions.neighbours + cautions.data + cautions.others
    assert sorted(sentences) == sorted(set(fit.warnings) - {fit.diagnostics.sentence})


def test_a_fit_of_version_1_has_failed_checks_though_it_never_warned_of_them():
    fit = sa.read_project(OF_VERSION_1).fits["plain"]
    assert failed_checks(fit) == []
    assert cautions_of(fit).neighbours == ["1 area without a neighbour: 'a9'."]

    missed = replace(fit, checks=replace(fit.checks, predictive=fit.checks.predictive.assign(p=0.001)))
    assert [check.title for check in failed_checks(missed)] == ["Predictive check failed"]


@pytest.mark.slow
def test_the_headline_loads_no_sampler_and_no_plots():
    program = (
        "import sys, spatialapp as sa; from spatialapp.wording.cautions import cautions_of\n"
        "for fit in sa.read_project(sys.argv[1]).fits.values(): assert sa.headline(fit) and cautions_of(fit)\n"
        "assert not {'jax', 'matplotlib', 'holoviews'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, OF_VERSION_1], check=True)
