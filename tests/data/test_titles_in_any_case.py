"""A column may be named in any case, wherever only one column fits."""

import pytest

import spatialapp as sa
from spatialapp.data.study import arguments_of_expected
from spatialapp.inference.samplers import Sampling
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.data.helpers import CASES, IDS, PEOPLE, counts_table, squares

INCOME = [3.0, 1.5, 4.0, 1.0, 5.5, 9.0, 2.5, 6.0, 5.0]


@pytest.fixture(scope="module")
def study():
    table = counts_table(
        cases=["<5", *CASES[1:]], people=PEOPLE, income=INCOME, region=list("nnnssswww"), sd=INCOME[::-1]
    )
    return sa.load(squares(IDS), table.rename(columns=str.upper).rename(columns={"INCOME": "Mean Income"}), id="code")


@pytest.mark.parametrize("kind", ["exposure", "expected", "trials"])
def test_an_outcome_keeps_its_suppressed_counts(study, kind):
    typed = sa.ratios(study, "cases", **{kind: "people"})
    assert typed.table().equals(sa.ratios(study, "CASES", **{kind: "PEOPLE"}).table())
    assert typed.outcome.name == "CASES" and typed.outcome.suppressed.sum() == 1


def test_covariates_and_the_methods_of_a_study(study):
    typed = sa.exploration(study, "cases", exposure="people", covariates=["mean_income", "log(sd)"], permutations=9)
    exact = sa.exploration(study, "CASES", exposure="PEOPLE", covariates=["Mean Income", "log(SD)"], permutations=9)
    assert typed.sentences == exact.sentences
    assert study.numbers("mean income").tolist() == study.column("MEAN INCOME").tolist() == INCOME
    assert study.hiding("cases", [0]).suppressed.empty
    assert study.with_expected("cases", "people").roles.outcome == "CASES"


def test_formulas_priors_sweeps_and_searches(study):
    priors = {"mean_income": "normal(0, 1)", "region[s]": "normal(0, 2)", "iid(region).sd": "pc(1, 0.1)"}
    typed = ModelSpec("cases ~ mean_income + region + log(`sd`) + iid(region)", exposure="people").with_priors(priors)
    spec = resolve(study, typed).spec
    assert (spec.formula, spec.exposure) == ("CASES ~ `Mean Income` + REGION + log(SD) + iid(REGION)", "PEOPLE")
    assert list(dict(spec.priors)) == ["Mean Income", "REGION[s]", "iid(REGION).sd"]

    assert sa.Sweep.plan(study, spec, Sampling(), "log(sd)", ["normal(0, 1)", "normal(0, 2)"]).vary == "log(SD)"
    search = sa.Search.plan(study, spec, Sampling(), keep=["mean income", "log(sd)"])
    assert search.arguments["keep"] == ["`Mean Income`", "log(SD)"]


def test_expected_counts_are_known_to_come_from_their_cases():
    study = sa.load(squares(IDS), counts_table(people=PEOPLE), id="code", cases="CASES", population="People")
    arguments = arguments_of_expected(study)
    assert (arguments["cases"], arguments["population"]) == ("cases", "people")


def test_of_two_columns_that_fit_only_an_exact_name_is_taken():
    study = sa.load(squares(IDS), counts_table(CASES=CASES + 1), id="code")
    assert study.numbers("CASES")[0] == study.numbers("cases")[0] + 1
    with pytest.raises(sa.InputError, match="Cases"):
        study.numbers("Cases")


def test_a_prior_on_the_dispersion_does_not_pass_to_a_covariate_of_that_name():
    study = sa.load(squares(IDS), counts_table(Dispersion=INCOME), id="code")
    spec = ModelSpec("cases ~ Dispersion", family="negative_binomial").with_priors({"dispersion": "gamma(2, 1)"})
    assert list(dict(resolve(study, spec).spec.priors)) == ["dispersion"]
