"""Prior sweeps, on threads and on worker processes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.errors import InputError
from spatialapp.workers.channel import WorkerError

pytestmark = pytest.mark.slow
MODEL = {"formula": "sids_1974 ~ nonwhite_share_1974 + bym2()", "exposure": "births_1974", "per": 1000, "draws": 300}
PRIORS = ["pc(1, 0.01)", "pc(0.03, 0.01)"]


class Unlucky(ThreadPoolExecutor):
    """Loses its first task."""

    lost = False

    def submit(self, task):
        def crash():
            raise WorkerError("The fitting process stopped unexpectedly.")

        task, self.lost = task if self.lost else crash, True
        return super().submit(task)


@pytest.fixture(scope="module")
def fit():
    return sa.fit(sa.example("north-carolina-sids"), **MODEL)


@pytest.fixture
def thread():
    with ThreadPoolExecutor(1) as executor:
        yield executor


def test_a_sweep_is_the_same_on_any_executor_and_as_fitting_by_hand(fit, thread):
    shares = []
    local = sa.sweep(fit, "bym2.sd", PRIORS, progress=lambda stage, share: shares.append(share))
    pd.testing.assert_frame_equal(local.table(), sa.sweep(fit, "bym2.sd", PRIORS, executor=thread).table())
    assert list(local.fits) == PRIORS and shares == [0.5, 1]
    wide, tight = local.fits.values()
    np.testing.assert_allclose(wide.values("bym2.sd"), fit.values("bym2.sd"))
    assert tight.values("bym2.sd").mean() < wide.values("bym2.sd").mean() / 2
    assert isinstance(wide, sa.Fit) and wide.study is fit.study


def test_the_varied_prior_replaces_one_given_under_another_name_and_keeps_the_rest(fit, thread):
    start = sa.fit(fit.study, **MODEL, prior={"bym2.variance": "pc(2, 0.01)", "nonwhite_share_1974": "normal(0, 9)"})
    sweep = sa.sweep(start, "bym2.sd", PRIORS[0], executor=thread)
    assert dict(sweep.fits[PRIORS[0]].spec.priors) == {"nonwhite_share_1974": "normal(0, 9)", "bym2.sd": PRIORS[0]}
    assert sweep.parameter == "bym2.sd"


def test_the_sentence_says_whether_the_conclusion_moves(fit, thread):
    def sentence(*priors):
        return sa.sweep(fit, "nonwhite_share_1974", priors, executor=thread).sentence

    assert sentence("normal(0, 10)", "normal(0, 100)").startswith("The conclusion holds under 2 priors")
    assert "'nonwhite_share_1974' moves" in sentence("normal(0, 10)", "normal(0, 0.1)")


def test_a_failed_fit_is_shown_and_the_others_are_kept(fit):
    with Unlucky(1) as executor:
        sweep = sa.sweep(fit, "bym2.sd", PRIORS, executor=executor)
    assert list(sweep.fits) == PRIORS[1:] and sweep.table().at[PRIORS[0], "verdict"] == "failed"
    assert sweep.to_dict()["failures"] == [{"prior": PRIORS[0], "error": "The fitting process stopped unexpectedly."}]
    assert "failed" in sweep.sentence and "failed" in sweep._repr_html_()


def test_a_sweep_in_which_every_fit_failed_still_prints(fit):
    with Unlucky(1) as executor:
        assert "failed" in repr(sa.sweep(fit, "bym2.sd", PRIORS[:1], executor=executor))


@pytest.mark.parametrize(
    ("vary", "over", "words"),
    [
        ("bym2.sdd", PRIORS, "Did you mean 'bym2.sd'"),
        ("bym2.sd", [], "at least one"),
        ("bym2.sd", [*PRIORS, "pc(1)"], "pc"),
    ],
)
def test_bad_input_is_refused_before_anything_is_fitted(fit, vary, over, words):
    with Unlucky(1) as executor, pytest.raises(InputError, match=words):
        sa.sweep(fit, vary, over, executor=executor)
    assert not executor.lost
