"""What a report says is what was done, and its numbers are those of the draws."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.export import methods
from spatialapp.export.release.released_fit import apply_rule
from spatialapp.export.release.subject import Subject
from spatialapp.export.report import report
from spatialapp.export.report.document import Bullets, Paragraph
from spatialapp.export.report.findings import findings_section
from spatialapp.models.spec import ModelSpec
from spatialapp.project.release_rule import Rule
from tests.export.release.test_refit import AGES, MADE, RATE, REFERENCE, YEARS, loaded, simulated
from tests.export.simulated import COUNTS, command, sound, whole


def shown(project, rule=None, **options):
    project = project if isinstance(project, sa.Project) else sa.Project({"a": project})
    return apply_rule(Subject.of(project), rule or Rule(), **options)


def findings(*asked, **options):
    return " ".join(next(b for b in findings_section(shown(*asked, **options)) if isinstance(b, Bullets)).items)


def methods_of(project):
    return " ".join(methods.Methods(shown(project)).paragraphs(None))


def described(study, **spec):
    """The methods of a model, beside the draws of another."""
    fit = sound("panel" if study.time else "BYM2")
    return methods_of(replace(fit, study=study, spec=ModelSpec("cases ~ x", **spec), resolution=None, cache={}))


def number(text):
    return 0 if text in ("no", "none") else float(text.replace(",", ""))


@pytest.mark.parametrize("name", ["BYM2", "lag", "panel"])
@pytest.mark.parametrize("share", [0.05, 0.95])
@pytest.mark.parametrize("rule", [Rule(), Rule(12, hide_estimates=True)])
def test_high_and_low_areas_are_all_counted_and_only_those_shown_are_named(name, share, rule):
    fit = sound(name)
    draws = fit.area_draws("fitted")
    threshold = float(np.quantile(draws, share))
    said = findings(fit, rule, threshold=threshold)
    found = re.search(r"clearly above ([\d.]+) .*? in (\w+) area.* clearly below in (\w+)", said)
    chances = (draws > threshold).mean(axis=0)
    assert float(found[1]) == pytest.approx(threshold)
    assert [number(found[2]), number(found[3])] == [(chances > 0.95).sum(), (chances < 0.05).sum()]
    assert number(found[2]) + number(found[3]) > 0
    withheld = shown(fit, rule).masks.withheld.any(axis=1)
    assert not [
        label for label in np.array(fit.study.labels)[withheld] if re.search(rf"{re.escape(label)}(?!\d)", said)
    ]
    if not withheld.all():
        ends = re.search(r"runs from ([\d.]+) in .*? to ([\d.]+) in", said)
        means = draws.mean(axis=0)[~withheld]
        assert [float(ends[1]), float(ends[2])] == pytest.approx([means.min(), means.max()], rel=0.005)


@pytest.mark.parametrize("name", ["BYM2", "lag", "panel"])
def test_the_headline_is_in_the_words_of_the_report(name):
    fit = sound(name)
    headline = sa.headline(fit, level=0.8, threshold=9)
    assert len(headline) == (3 if name == "BYM2" else 2)
    assert all(sentence in findings(fit, level=0.8, threshold=9) for sentence in headline)


def test_the_overall_rate_and_the_trend_are_those_of_the_data_and_the_draws():
    rate = re.search(r"the rate of 'cases' is ([\d.]+) per 1,000", findings(sound()))[1]
    assert float(rate) == pytest.approx(1000 * sum(COUNTS) / sound().study.table["people"].sum(), rel=5e-4)
    fit = sound("panel")
    said = findings(fit)
    ends = re.search(r"goes from ([\d.]+) in 2021 to ([\d.]+) in 2023", said)
    sizes = fit.model.outcome.size.reshape(19, 3)
    means = (fit.draws["cells"]["fitted"].mean(["chain", "draw"]).to_numpy() * sizes).sum(axis=0) / sizes.sum(axis=0)
    assert [float(ends[1]), float(ends[2])] == pytest.approx(means[[0, 2]], rel=0.005)
    assert "with a likely value for each count" in said


@pytest.mark.parametrize(
    ("shape", "reading", "spec", "wanted"),
    [
        ({}, {}, RATE, ["the logarithm of people as an offset"]),
        ({}, {}, {"expected": "people"}, ["Expected counts were taken from the data, as people"]),
        ({}, MADE, {"expected": "expected"}, ["made as people times the rate of the whole map."]),
        (
            {"ages": AGES},
            MADE | {"reference": REFERENCE},
            {"expected": "expected"},
            ["indirect standardisation for age, as people times external reference rates."],
        ),
        ({"ages": AGES}, {}, {"family": "binomial", "trials": "people"}, ["added up over age, and not adjusted"]),
        (
            {"ages": AGES, "years": YEARS},
            {},
            RATE,
            [
                "rates of the whole map over all periods",
                "logarithm of the expected count, rescaled to add up to people,",
            ],
        ),
        (
            {"ages": AGES, "years": YEARS},
            {"by_period": True},
            RATE,
            ["rates of the whole map in each period", "rescaled to add up to people within each period"],
        ),
        ({}, {}, RATE | {"family": "negative_binomial"}, ["modelled as log(size), was constant"]),
        ({}, {}, RATE | {"family": "generalized_poisson"}, ["modelled as log(phi − 1), was constant"]),
        ({}, {}, RATE | {"family": "generalized_poisson", "dispersion_form": "log_phi"}, ["modelled as log(phi),"]),
    ],
)
def test_the_methods_state_the_standardisation_the_offset_and_the_dispersion(shape, reading, spec, wanted):
    said = described(loaded(simulated(**shape), **reading), **spec)
    assert [words for words in wanted if words not in said] == []
    assert not (shape and "logarithm of people" in said)


@pytest.mark.parametrize(
    ("right", "wanted"),
    [("lag()", "neighbour was the overall value."), ("lag(alone=0)", "neighbour was 0."), ("x * people", "centred")],
)
def test_the_methods_say_how_lags_and_products_were_formed(right, wanted):
    spec = ModelSpec(f"cases ~ {right}", **RATE)
    assert wanted in methods_of(replace(sound(), study=loaded(simulated()), spec=spec, resolution=None, cache={}))
    assert wanted not in methods_of(sound())


def test_the_methods_and_the_title_say_which_rows_were_used():
    table = simulated(ages=AGES).rename(columns={"age": "site"})
    both = pd.concat([table.assign(sex="F"), table.assign(sex="M", cases=1)])
    study = loaded(both, where={"sex": "F"}, add_up="site", missing_code=-999)
    said = described(study, **RATE)
    assert "Only the rows with sex=F were used. Rows were added up over site. -999 stood for no value." in said
    assert shown(replace(sound(), study=study)).subject.title == "Cases by area (sex=F)"


def test_scores_from_folds_are_not_called_leave_one_out():
    folded = sound("lag")
    assert folded.refits == (2,)
    folded = replace(folded, row_facts=folded.row_facts.assign(pareto_k=np.nan))
    blocks = report.report(shown(folded)).blocks
    text = " ".join(block.text for block in blocks if isinstance(block, Paragraph) and block.kind != "reference")
    assert "by 2-fold cross-validation" in text and "Its 2-fold score" in text and "leave-one-out" not in text.lower()
    both = methods_of(sa.Project({"sampled": sound(), "folded": folded}))
    assert "importance sampling (Vehtari" in both and "for 'sampled' and 2-fold cross-validation for 'folded'" in both


def searched(unreliable_rows):
    search = whole().searches["BYM2"]
    scores = {
        k: each["model"].assign(unreliable_rows=unreliable_rows, verdict="usable") for k, each in search.results.items()
    }
    return replace(search, results={k: each | {"model": scores[k]} for k, each in search.results.items()})


def test_the_methods_name_a_search_that_started_from_another_fit():
    doubtful = sa.Project({"start": sound()}, searches={"start": searched(unreliable_rows=15)})
    assert "not reliably enough to rank them" in methods_of(doubtful)
    search = searched(unreliable_rows=0)
    chosen = replace(sound("queen"), spec=search.model(2)[1])
    said = methods_of(sa.Project({"start": sound(), "chosen": chosen}, searches={"start": search}))
    assert (
        f"scored {len(search.results)} models of this outcome by leave-one-out; the model reported here ranked 2."
        in said
    )
    assert "elimination" not in methods_of(
        sa.Project({"start": sound(), "other": sound("panel")}, searches={"start": search})
    )


def other_disease():
    fit = sound()
    study = replace(fit.study, table=fit.study.table.assign(deaths=COUNTS[::-1], births=500))
    spec = ModelSpec("deaths ~ bym2()", exposure="births")
    rows = fit.row_facts.assign(observed=COUNTS[::-1])
    return replace(fit, study=study, spec=spec, outcome="deaths", row_facts=rows, resolution=None, cache={})


def test_a_simulation_is_reported_only_with_its_own_outcome():
    project = sa.Project({"cases": sound(), "deaths": other_disease()}, simulation=whole().simulation)
    assert Subject.of(project, "cases").simulations == (whole().simulation,)
    assert Subject.of(project, "deaths").simulations == ()
    assert "simulation" not in methods_of(project).replace("predictive simulations", "")


def test_of_two_diseases_the_one_reported_is_named_and_so_is_the_other(tmp_path):
    project = sa.Project({"first": other_disease(), "second": sound()})
    document = report.report(shown(project))
    assert document.title == "Simulated data: cases" and "'cases'" in document.subtitle
    assert any("It does not cover 'deaths'" in block.text for block in document.blocks if isinstance(block, Paragraph))
    with pytest.warns(UserWarning, match="about 'second', of 'cases'.* also has 'first', of 'deaths'"):
        project.export(tmp_path / "a.csv")
    project.save(saved := tmp_path / "both.spatialapp")
    assert "'deaths'" in command("export", saved, "--to", tmp_path / "a.csv").stdout
    assert "'deaths'" not in command("export", saved, "--to", tmp_path / "a.csv", "--fit", "second").stdout
