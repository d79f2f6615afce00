"""The command line: its JSON, its tables and its refusals."""

import json
import os
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import spatialapp as sa
from spatialapp.cli import main
from spatialapp.data.examples import catalogue
from spatialapp.models.families import FAMILIES
from spatialapp.models.presets import PRESETS
from spatialapp.models.terms import TERMS
from tests.support import ROOT

slow = pytest.mark.slow
FOLDER = ROOT / "sample_data" / "north-carolina-sids"
EXAMPLE = "--example north-carolina-sids"
RATE = "--exposure births_1974 --per 1000"
FORMULA = "sids_1974 ~ nonwhite_share_1974 + bym2()"
MODEL = f"{RATE} --formula '{FORMULA}' --draws 100"
FITTED = {"fitted_mean", "fitted_sd", "fitted_lower", "fitted_upper", "ess"}


def run(line, *more):
    return CliRunner().invoke(main, [*shlex.split(line), *map(str, more)], catch_exceptions=False)


def printed(line, *more):
    result = run(line, *more)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def answer(line, *more):
    return json.loads(printed(line, *more, "--json"), parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def program(*arguments, **env):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, encoding="latin-1", env=os.environ | env
    )


def assert_keys_of_a_fit(found):
    assert list(found["parameters"]) == ["Intercept", "nonwhite_share_1974", "bym2.sd", "bym2.mixing"]
    assert all(each.keys() >= {"mean", "sd", "lower", "upper", "rhat", "ess"} for each in found["parameters"].values())
    assert len(found["areas"]) == 100
    assert all(area.keys() >= FITTED and isinstance(area["id"], str) for area in found["areas"])
    assert all(isinstance(found["criteria"][name], float) for name in ("dic", "p_dic", "waic", "elpd_loo", "nllk_cv"))
    assert found["diagnostics"].keys() >= {"verdict", "sampler", "min_ess", "max_rhat", "setup_cpu_s", "sampling_cpu_s"}
    assert all(isinstance(warning, str) for warning in found["warnings"])


@pytest.fixture
def files(tmp_path):
    """The example as files, with no outcome for one county no births in another, and an awkward name."""
    table = pd.read_csv(FOLDER / "data.csv", dtype={"area_id": str}).set_index("area_id")
    table.loc["37009", "sids_1974"] = None
    table.loc["37005", ["sids_1974", "births_1974"]] = 0
    table.loc["37007", "name"] = "[/b] Łódź"
    table.rename_axis("fips").to_csv(tmp_path / "my cases.csv")
    return [
        "--map",
        FOLDER / "map.geojson",
        "--table",
        tmp_path / "my cases.csv",
        "--id",
        "fips",
        "--map-id",
        "area_id",
    ]


def test_explore_gives_the_graph_and_the_librarys_statistics():
    found = answer(f"explore {EXAMPLE} {RATE} --value sids_1974")
    assert [found[key] for key in ("areas", "edges", "islands", "components")] == [100, 245, 0, 1]
    ours = sa.autocorrelation(sa.example("north-carolina-sids"), "sids_1974", exposure="births_1974", per=1000)
    for key, statistic in zip(("moran", "geary"), ours.statistics, strict=False):
        assert (found[key]["value"], found[key]["p"]) == (statistic.value, statistic.p)


def test_explore_takes_files_and_a_neighbour_rule_and_gives_null_for_what_is_undefined(files):
    found = answer("explore --value nonwhite_share_1974 --neighbours rook", *files)
    assert found["edges"] == 231 and found["overdispersion"] is None and found["rate_moran"] is None
    clusters = {area["id"]: area for area in answer(f"explore {RATE} --value sids_1974", *files)["clusters"]}
    assert None in clusters["37009"].values()


def test_explore_prints_a_readable_page():
    text = printed(
        f"explore {EXAMPLE} {RATE} --value sids_1974 --covariate nonwhite_share_1974 --covariate births_1979"
    )
    assert all(words in text for words in ("areas: 100", "Moran's I", "Geary's C", "Variance inflation"))


@slow
def test_fit_gives_the_librarys_numbers():
    found = answer(
        f"fit {EXAMPLE} {MODEL} --seed 7 --chains 2 --prior 'bym2.sd=pc(0.5, 0.01)' --level 0.8 --threshold 3"
    )
    assert_keys_of_a_fit(found)
    options = {"exposure": "births_1974", "per": 1000, "draws": 100, "seed": 7, "chains": 2}
    fit = sa.fit(sa.example("north-carolina-sids"), FORMULA, prior={"bym2.sd": "pc(0.5, 0.01)"}, **options)
    expected = fit.to_dict(0.8, 3)
    assert all(found[key] == expected[key] for key in ("parameters", "areas", "criteria", "warnings"))
    assert found["diagnostics"]["verdict"] != "usable"


@slow
def test_fit_predicts_a_missing_outcome_and_gives_null_for_an_unpopulated_area(files):
    found = answer(f"fit {MODEL}", *files)
    assert_keys_of_a_fit(found)
    areas = {area["id"]: area for area in found["areas"]}
    assert areas["37009"]["observed"] is None and areas["37009"]["fitted_mean"] > 0
    assert all(areas["37005"][key] is None for key in FITTED)


@slow
def test_per_scales_the_rates_and_never_the_intercept():
    thousand = answer(f"fit {EXAMPLE} {MODEL}")
    one = answer(f"fit {EXAMPLE} {MODEL} --per 1")
    assert thousand["parameters"] == one["parameters"]
    assert thousand["areas"][0]["fitted_mean"] == pytest.approx(1000 * one["areas"][0]["fitted_mean"])


@slow
def test_sweep_gives_a_whole_fit_for_each_prior():
    line = f"sweep {EXAMPLE} {MODEL} --vary bym2.sd --over 'pc(0.3, 0.01)' --over 'pc(1, 0.01)'"
    fits = answer(line)["fits"]
    assert [fit["prior"] for fit in fits] == ["pc(0.3, 0.01)", "pc(1, 0.01)"]
    for fit in fits:
        assert_keys_of_a_fit(fit)
        assert fit["parameters"]["bym2.sd"]["prior"] == fit["prior"]
    assert all(words in printed(line) for words in ("Priors on bym2.sd", "pc(0.3, 0.01)", "elpd_loo"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("explore --value x", "No data were given"),
        ("explore --example north-carolina --value x", "Did you mean 'north-carolina-sids'"),
        (f"explore {EXAMPLE} --map m.gpkg --value x", "Leave out --map"),
        ("explore --map absent.gpkg --id id --value x", "absent.gpkg"),
        (f"explore {EXAMPLE} --value sids", "no column 'sids'"),
        (f"explore {EXAMPLE} --value name", "must hold numbers"),
        (f"explore {EXAMPLE} --value sids_1974 --neighbours knn:0", "knn"),
        (f"explore {EXAMPLE} --value sids_1974 --permutations -1", "permutations"),
        (f"explore {EXAMPLE} --value sids_1974 --per 1000", "needs an exposure"),
        (f"explore {EXAMPLE}", "--value"),
        (f"fit {EXAMPLE} {MODEL} --expected births_1974", "only one of"),
        (f"fit {EXAMPLE} {MODEL} --family poison", "Did you mean 'poisson'"),
        (f"fit {EXAMPLE} {MODEL} --family gamma", "values above 0"),
        (f"fit {EXAMPLE} {MODEL} --dispersion '~ 1'", "no dispersion"),
        (f"fit {EXAMPLE} {MODEL} --prior bym2.sd", "NAME=PRIOR"),
        (f"fit {EXAMPLE} {MODEL} --prior 'icar.sd=half_normal(1)'", "icar.sd"),
        (f"fit {EXAMPLE} {MODEL} --preset nothing", "no preset"),
        (f"fit {EXAMPLE} {MODEL} --sampler stan", "no sampler"),
        (f"fit {EXAMPLE} {MODEL} --draws 0", "'draws' must be"),
        (f"fit {EXAMPLE} {MODEL} --draws many", "--draws"),
        (f"fit {EXAMPLE} {MODEL} --seed -1", "'seed' must be"),
        (f"fit {EXAMPLE} {MODEL} --level 95", "between 0 and 1"),
        (f"fit {EXAMPLE} {MODEL} --threshold nan", "must be a number"),
        (f"fit {EXAMPLE} --formula 'sids_1974 ~ open(1)'", "open"),
        (f"fit {EXAMPLE} --formula 'sids_1974 ~ offset(log(births_1974))'", "as exposure"),
        (f"fit {EXAMPLE} {MODEL} --folds 1", "--folds"),
        (f"sweep {EXAMPLE} {MODEL} --vary bym.sd --over 'half_normal(1)'", "Did you mean 'bym2.sd'"),
        ("plot", "No such command"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(line, words):
    result = run(line, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("Error:") == 1 and words in result.stderr.partition("Error:")[2]


@slow
def test_search_ranks_models_and_what_it_saves_can_be_checked(tmp_path):
    found = answer(
        f"search {EXAMPLE} {MODEL} --method all --terms none --criterion waic --out", tmp_path / "s.spatialapp"
    )
    assert len(found["models"]) == 4 and found["models"][-1]["formula"] == "sids_1974 ~ 1"
    assert (scores := [model["waic"] for model in found["models"]]) == sorted(scores)
    assert sa.read_project(tmp_path / "s.spatialapp").searches["Fit 1"].to_dict() == found
    assert set(answer("power-scaling", tmp_path / "s.spatialapp")["parameters"]["bym2.sd"]) == {
        "prior",
        "likelihood",
        "reading",
    }


@slow
def test_simulate_gives_the_keys_of_its_contract_and_resumes_to_a_table(tmp_path):
    line = f"simulate {EXAMPLE} --exposure births_1974 --value sids_1974 --slope 0.3 --correlation 0.4 --at-km 50"
    found = answer(line, "--replicates", 3, "--resume", tmp_path)
    wanted = {"mean_estimate", "mean_posterior_sd", "sd_estimate", "rmse", "coverage", "power"}
    assert all(found["models"][name].keys() >= wanted for name in ("poisson", "bym"))
    assert 0 < found["mcnemar_p"] <= 1 and 0 < found["mcnemar_p_coverage"] <= 1
    assert found["conclusion"] in printed(line, "--replicates", 3, "--resume", tmp_path)


@slow
def test_folds_replace_the_leave_one_out_estimates():
    found = answer(f"fit {EXAMPLE} {MODEL} --folds 2")
    assert "takes 100 rows from 2 refits" in found["warnings"][-1]


def test_the_lists_name_every_example_family_term_and_preset():
    examples = printed("examples")
    models = printed("models")
    assert all(name in examples for name in catalogue())
    assert all(f"  {name}: " in models for name in (*FAMILIES, *TERMS, *PRESETS))


def test_the_manual_names_every_command_and_option():
    manual = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    names = {option.opts[0] for command in (main, *main.commands.values()) for option in command.params}
    options = {name for name in names if name.startswith("--")}
    assert not [name for name in options if f"`{name}" not in manual]
    assert not [name for name in main.commands if f"`spatialapp {name}" not in manual]


@slow
def test_the_program_prints_a_fit_on_a_console_that_cannot_spell_its_names(files):
    result = program("-m", "spatialapp", "fit", *shlex.split(MODEL), *files, PYTHONIOENCODING="cp1252")
    assert (result.returncode, result.stderr) == (0, "")
    for words in ("Verdict: ", "bym2.mixing", "Ratios", "rate per 1,000", "[/b] \\u0141", "elpd_loo", "Residual Moran"):
        assert words in result.stdout


@slow
def test_the_program_refuses_in_one_line():
    result = program("-m", "spatialapp", "fit", *EXAMPLE.split(), "--formula", "cases ~ 1")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: There is no column 'cases'") and result.stderr.count("\n") == 1


@slow
def test_help_loads_no_heavy_library():
    script = "import sys, spatialapp.cli; print(sys.modules.keys() & {'jax', 'panel', 'pandas'})"
    assert program("-c", script).stdout.strip() == "set()"
