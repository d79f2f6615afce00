"""Sweeps, in this process and on workers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.errors import InputError
from spatialapp.experiments.sweep import Sweep
from tests.experiments.helpers import Here, Pending, interrupt, unlucky

pytestmark = pytest.mark.slow
MODEL = {"formula": "sids_1974 ~ nonwhite_share_1974 + bym2()", "exposure": "births_1974", "per": 1000, "draws": 300}
PRIORS = ["pc(1, 0.01)", "pc(0.03, 0.01)"]


@pytest.fixture(scope="module")
def fit():
    return sa.fit(sa.example("north-carolina-sids"), **MODEL)


def test_a_sweep_is_the_same_on_any_executor_and_as_fitting_by_hand(fit):
    shares = []
    local = sa.sweep(fit, "bym2.sd", PRIORS, progress=lambda stage, share: shares.append(share))
    pd.testing.assert_frame_equal(local.table(), sa.sweep(fit, "bym2.sd", PRIORS, executor=Here()).table())
    assert list(local.fits) == PRIORS and shares[-1] == 1
    wide, tight = local.fits.values()
    np.testing.assert_allclose(wide.values("bym2.sd"), fit.values("bym2.sd"))
    assert tight.values("bym2.sd").mean() < wide.values("bym2.sd").mean() / 2
    assert isinstance(wide, sa.Fit) and wide.study is fit.study


def test_the_varied_prior_replaces_one_given_under_another_name_and_keeps_the_rest(fit):
    start = sa.fit(fit.study, **MODEL, prior={"bym2.variance": "pc(2, 0.01)", "nonwhite_share_1974": "normal(0, 9)"})
    sweep = sa.sweep(start, "bym2.sd", PRIORS[0], executor=Here())
    assert dict(sweep.fits[PRIORS[0]].spec.priors) == {"nonwhite_share_1974": "normal(0, 9)", "bym2.sd": PRIORS[0]}
    assert sweep.parameter == "bym2.sd"


def test_the_sentence_says_whether_the_conclusion_moves(fit):
    def sentence(*priors):
        return sa.sweep(fit, "nonwhite_share_1974", priors, executor=Here()).sentence

    assert sentence("normal(0, 10)", "normal(0, 100)").startswith("The conclusion holds under 2 priors")
    assert "'nonwhite_share_1974' moves" in sentence("normal(0, 10)", "normal(0, 0.1)")


def test_a_failed_fit_is_shown_and_the_others_are_kept(fit):
    with unlucky() as executor:
        sweep = sa.sweep(fit, "bym2.sd", PRIORS, executor=executor)
    assert list(sweep.fits) == PRIORS[1:] and sweep.table().at[PRIORS[0], "verdict"] == "failed"
    assert sweep.to_dict()["failures"] == [{"prior": PRIORS[0], "error": "The fitting process stopped unexpectedly."}]
    assert "failed" in sweep.sentence and "failed" in sweep._repr_html_()


def test_a_sweep_in_which_every_fit_failed_still_prints(fit):
    with unlucky() as executor:
        assert "failed" in repr(sa.sweep(fit, "bym2.sd", PRIORS[:1], executor=executor))


@pytest.mark.parametrize(
    ("vary", "over", "words"),
    [
        ("bym2.sdd", PRIORS, "Did you mean 'bym2.sd'"),
        ("neighbours", ["queen", "bishop"], "neither a neighbour rule nor a file"),
        ("spatial_term", ["none", "rw1()"], "not a spatial term"),
        ("bym2.sdd", None, "Did you mean 'bym2.sd'"),
        ("bym2.sd", [], "at least one"),
        ("bym2.sd", [*PRIORS, "pc(1)"], "pc"),
    ],
)
def test_bad_input_is_refused_before_anything_is_fitted(fit, vary, over, words):
    with unlucky() as executor, pytest.raises(InputError, match=words):
        sa.sweep(fit, vary, over, executor=executor)
    assert not executor.submitted


def test_neighbour_rules_give_the_fits_that_each_rule_gives_by_hand(fit):
    sweep = sa.sweep(fit, "neighbours", ["queen", "rook"], executor=Here())
    assert [len(each.study.neighbours.pairs) for each in sweep.fits.values()] == [245, 231]
    np.testing.assert_allclose(
        sweep.fits["rook"].values("bym2.sd"), sa.fit(fit.study, **MODEL, neighbours="rook").values("bym2.sd")
    )
    assert "2 neighbour rules" in sweep.sentence and sweep.to_dict()["fits"][1]["neighbours"] == "rook"


def test_an_edited_graph_is_a_row_of_its_own_and_a_saved_sweep_needs_no_file(fit, tmp_path):
    edited = fit.study.with_links(add=[fit.study.ids[:2]])
    assert list(Sweep.plan(edited, fit.spec, fit.sampling, "neighbours", None).tasks())[:2] == [
        "queen, 1 link added",
        "queen",
    ]
    edited.save_neighbours(path := tmp_path / "links.gal")
    sweep = sa.sweep(fit, "neighbours", ["queen", path], executor=Here())
    sa.Project({"fit": fit}, sweeps={"fit": sweep}).save(tmp_path / "saved.spatialapp")
    path.unlink()
    saved = sa.read_project(tmp_path / "saved.spatialapp").sweeps["fit"]
    assert saved.sentence == sweep.sentence
    study, *_, folds = saved.in_folds().tasks()[str(path)].args
    assert study.neighbours.same_links(edited.neighbours) and folds == 10


def test_a_sweep_of_all_coefficients_replaces_their_own_priors(fit):
    spec = fit.spec.with_priors({"nonwhite_share_1974": "normal(0, 9)", "bym2.sd": "half_normal(1)"})
    (task,) = Sweep.plan(fit.study, spec, fit.sampling, "coefficients", "flat()").tasks().values()
    assert dict(task.args[1].priors) == {"bym2.sd": "half_normal(1)", "coefficients": "flat()"}


def test_without_the_spatial_term_the_interval_narrows_and_its_priors_go(fit):
    start = replace(fit, spec=fit.spec.with_priors({"bym2.sd": "half_normal(1)"}))
    sweep = sa.sweep(start, "spatial_term", executor=Here())
    table = sweep.table()
    plain = sweep.fits["none"]
    assert plain.spec.formula == "sids_1974 ~ nonwhite_share_1974" and not plain.spec.priors
    assert table["nonwhite_share_1974 sd"].is_monotonic_decreasing and np.isnan(table.at["none", "bym2.sd mean"])
    assert sweep.parameter == "nonwhite_share_1974" and "spatial term" in sweep.sentence
    assert len(sweep.plot.densities()) == 2 and len(sweep.plot.densities("bym2.sd")) == 1
    with pytest.raises(InputError, match="does not use the neighbours"):
        sa.sweep(plain, "neighbours", ["queen", "rook"])


def test_an_interrupted_sweep_keeps_its_fits_and_resumes_without_repeating_them(fit, tmp_path):
    with pytest.warns(UserWarning, match="Interrupted"):
        part = sa.sweep(fit, "bym2.sd", PRIORS, executor=Here({2: Pending}), resume=tmp_path, progress=interrupt)
    assert list(part.fits) == PRIORS[:1] and not part.complete and "unfinished" in part.sentence
    assert part.table().at[PRIORS[1], "verdict"] == "not run"

    def submitted(start):
        return sa.sweep(start, "bym2.sd", PRIORS, executor=(executor := Here()), resume=tmp_path), executor.submitted

    whole, count = submitted(fit)
    assert count == 1 and whole.complete
    pd.testing.assert_frame_equal(whole.table(), sa.sweep(fit, "bym2.sd", PRIORS, executor=Here()).table())
    next(tmp_path.iterdir()).write_bytes(b"cut short")
    assert submitted(fit)[1] == 1
    corrected = fit.study.table.assign(sids_1974=fit.study.table["sids_1974"] + np.eye(100)[7])
    assert submitted(replace(fit, study=replace(fit.study, table=corrected)))[1] == 2
