"""Seeds, compiled code, extending a run, and the fallback to NUTS."""

import re
from dataclasses import replace

import jax
import numpy as np
import pytest

from spatialapp.errors import InputError
from spatialapp.inference.common import assembly
from spatialapp.inference.common.chains import SamplerFailure
from spatialapp.inference.samplers import Sampling
from spatialapp.inference.sampling import Sampler
from spatialapp.inference.whitened import chains as whitened_chains
from spatialapp.inference.whitened.chains import WhitenedChains
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results import memory
from spatialapp.results.fitting import prepare, run_fit
from tests.inference.helpers import BYM2, counts, panel, quiet

pytestmark = pytest.mark.slow
SHORT = {"chains": 1, "draws": 100}


def draws(choice, seed=1):
    sampler = Sampler(resolve(counts(), BYM2), Sampling(choice, 3, seed=seed), quiet)
    sampler.extend_to(60)
    return np.dstack([*sampler.scalars.values(), *sampler.draws().fields])


@pytest.mark.parametrize("choice", ["whitened", "nuts"])
def test_the_seed_fixes_the_draws_whatever_the_threads(choice, monkeypatch):
    monkeypatch.setenv("SPATIALAPP_THREADS", "1")
    first = draws(choice)
    assert not np.array_equal(first, draws(choice, seed=2))
    monkeypatch.setenv("SPATIALAPP_THREADS", "3")
    np.testing.assert_array_equal(first, draws(choice))


def test_new_data_and_prior_numbers_compile_nothing():
    traced = []

    def listen(event, seconds, **details):
        traced.extend([event] if "compile" in event else [])

    prepare(counts(), BYM2)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        run_fit(counts(9.0, seed=5), BYM2.with_priors({"bym2.sd": "pc(0.3, 0.05)", "x": "normal(1, 2)"}), Sampling())
        assert not traced
        jax.jit(lambda: 1)()
        assert traced
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize("chains", [1, 4])
def test_a_default_fit_is_usable_and_whitened(chains):
    fit = run_fit(counts(), BYM2, Sampling(chains=chains))
    assert (fit.verdict, fit.diagnostics.sampler) == ("usable", "whitened")
    assert not any("NUTS" in warning for warning in fit.warnings)


def test_halving_keeps_every_other_draw_and_retuning_drops_them_all():
    sampler = Sampler(resolve(counts(), BYM2), Sampling(), quiet)
    sampler.extend_to(101)
    before = sampler.draws()
    thin = sampler.thin
    sampler.halve()
    sampler.extend_to(80)
    after = sampler.draws()
    np.testing.assert_array_equal(after.scalars["x"][:, :51], before.scalars["x"][:, ::2])
    np.testing.assert_array_equal(after.fields[0][:, :51], before.fields[0][:, ::2])
    assert (after.fields[1].shape[1], sampler.transitions) == (80, 4 * thin * (101 + 2 * 29))
    assert sampler.thinned == 2 and sampler.retune()
    assert (sampler.length, sampler.transitions, sampler.thinned) == (0, 0, 1)


@pytest.mark.parametrize(("choice", "dropped"), [("gibbs", 30), ("whitened", 0)])
def test_only_a_gibbs_run_drops_its_first_fifth_as_it_grows(choice, dropped):
    sampler = Sampler(resolve(counts(), BYM2), Sampling(choice, 2), quiet)
    sampler.extend_to(60)
    before = sampler.draws()
    for length in (80, 120):
        sampler.burn_in_for(length)
        sampler.extend_to(length)
    after = sampler.draws()
    np.testing.assert_array_equal(after.scalars["x"][:, : 60 - dropped], before.scalars["x"][:, dropped:])
    np.testing.assert_array_equal(after.fields[0][:, : 60 - dropped], before.fields[0][:, dropped:])
    assert sampler.transitions == 2 * 120 * sampler.thin


def test_a_run_that_never_has_enough_stops_at_its_budget(monkeypatch):
    advance = WhitenedChains.advance

    def on_a_small_budget(self, draws, thin):
        self.most_transitions = 30_000
        return advance(self, draws, thin)

    monkeypatch.setattr(WhitenedChains, "advance", on_a_small_budget)
    monkeypatch.setattr("spatialapp.results.diagnostics.verdict.LEAST_ESS", 10**6)
    fit = run_fit(counts(), BYM2, Sampling())
    assert fit.verdict == "run_longer"
    assert fit.diagnostics.transitions <= 30_000
    assert fit.diagnostics.draws * fit.diagnostics.chains <= memory.MOST_DRAWS


def test_layers_give_way_where_a_blank_period_stalls_them(monkeypatch):
    monkeypatch.setattr(assembly, "LAYERED_FROM", 0)
    study = panel(ragged=False)
    table = study.table.assign(y=(100 * study.table["y"]).where(study.table["year"] < 2005), e=600.0)
    spec = ModelSpec("y ~ iid() + rw1() + interaction(type=2)", expected="e")
    fit = run_fit(replace(study, table=table), spec, Sampling())
    assert (fit.verdict, fit.diagnostics.sampler) == ("usable", "whitened")


def singular(*arguments, **options):
    raise SamplerFailure("The precision became singular.")


@pytest.mark.parametrize(
    ("patches", "words"),
    [
        ([(WhitenedChains, "_adapt", singular)], "warmed up. The precision became singular"),
        ([(whitened_chains, "LEAST_EFFICIENCY", 2)], "hardly moved"),
    ],
)
def test_auto_falls_back_to_nuts_and_says_why(patches, words, monkeypatch):
    for patch in patches:
        monkeypatch.setattr(*patch)
    fit = run_fit(counts(), BYM2, Sampling(**SHORT))
    assert (fit.diagnostics.sampler, fit.diagnostics.draws) == ("nuts", 100)
    assert any(re.search(f"used NUTS.*{words}", warning) for warning in fit.warnings)


def test_a_chosen_sampler_is_never_replaced(monkeypatch):
    monkeypatch.setattr(WhitenedChains, "advance", singular)
    with pytest.raises(InputError, match=r"singular\. Try the sampler nuts"):
        run_fit(counts(), BYM2, Sampling("whitened", **SHORT))
