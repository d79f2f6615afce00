"""A fit that is too large is refused beforehand, with its estimate."""

import re

import pytest
from click.testing import CliRunner

import spatialapp as sa
from spatialapp import machine
from spatialapp.cli import main
from spatialapp.errors import InputError
from spatialapp.experiments.sweep import Sweep
from spatialapp.inference.samplers import Sampling
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from spatialapp.results import memory
from spatialapp.workers import local
from tests.layouts.headless import showing

SPEC = ModelSpec("sids_1974 ~ bym2()", exposure="births_1974")
REFUSAL = r"would need about [\d,.]+ GB of memory, and this computer can spare 6.0 GB"


@pytest.fixture(scope="module")
def study():
    return sa.example("north-carolina-sids")


@pytest.fixture(autouse=True)
def small_computer(monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: machine.Memory(total=8 * 10**9, free=5 * 10**9))
    monkeypatch.setenv(memory.SETTING, "")


def test_python_and_the_command_line_refuse_and_name_an_override_that_works(study, monkeypatch):
    with pytest.raises(InputError, match=f"{REFUSAL}.*fewer draws") as refusal:
        sa.fit(study, SPEC.formula, exposure=SPEC.exposure, chains=8, draws=1_000_000)
    command = ["fit", "--example", "north-carolina-sids", "--exposure", SPEC.exposure, "--formula", SPEC.formula]
    result = CliRunner().invoke(main, [*command, "--chains", "8", "--draws", "1000000"])
    assert (result.exit_code, result.stderr) == (2, f"Error: {refusal.value}\n")
    assert "it is limited to 0.1 GB" in CliRunner().invoke(main, ["--memory", "0.1", *command]).stderr
    monkeypatch.setenv(memory.SETTING, re.search(r"--memory (\d+)", str(refusal.value))[1])
    memory.check(resolve(study, SPEC), Sampling(chains=8, draws=1_000_000))


def test_the_app_refuses_beside_its_button_and_starts_nothing(study):
    screen = showing(study, step="Model")
    screen["Chains"] = "8"
    screen["Draws per chain"] = "1000000"
    screen.press("Fit this model")
    assert re.search(REFUSAL, screen.text) and not screen.state.runs


def test_a_bad_setting_is_named(monkeypatch):
    for text in ("lots", "0", "nan"):
        monkeypatch.setenv(memory.SETTING, text)
        with pytest.raises(InputError, match="must be a number of GB"):
            memory.limit()


@pytest.mark.parametrize("name", TERMS)
def test_the_sizes_that_are_counted_are_those_that_would_be_built(name):
    panel = sa.example("south-carolina-simulated")
    text = "interaction(type=4)" if name == "interaction" else f"{name}()"
    model = resolve(panel, ModelSpec(f"cases ~ {text} + varying(x2)", expected="expected"))
    memory.estimate(model, Sampling())
    terms = model.predictors[0].terms
    assert not any("fields" in vars(term) for term in terms)
    assert memory._levels(model) == sum(field.size for term in terms for field in term.fields)
    for term in (term for term in terms if term.over != "periods"):
        assert term.constraint_count == sum(
            len((field.walks.over_areas if field.walks else field).constraints) for field in term.fields
        )


@pytest.mark.parametrize(
    ("term", "sampler", "way_out"),
    [
        ("gp()", "nuts", "in place of gp"),
        ("varying(nonwhite_share_1974, time=None, select=True)", "auto", "fewer coefficients vary"),
    ],
)
def test_the_way_out_suits_the_cause(study, monkeypatch, term, sampler, way_out):
    monkeypatch.setenv(memory.SETTING, "0.1")
    model = resolve(study, ModelSpec(f"sids_1974 ~ {term}", exposure="births_1974"))
    with pytest.raises(InputError, match=way_out):
        memory.check(model, Sampling(sampler, chains=1, draws=10))


def test_large_fits_run_fewer_at_a_time_and_too_large_ones_not_at_all(study, monkeypatch):
    monkeypatch.setattr(local, "cores", lambda: 8)

    def sweep(draws):
        return Sweep.plan(study, SPEC, Sampling(draws=draws), "bym2.sd", ["half_normal(1)", "half_normal(2)"])

    with local.executor_for(sweep(150_000), None, None) as pool:
        assert len(pool._workers) == 2
    with pytest.raises(InputError, match=REFUSAL), local.executor_for(sweep(1_000_000), None, None):
        pass
