"""Answers to the questions of the data work on the command line, and are saved, scripted and replayed."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import spatialapp as sa
from spatialapp.cli import main
from spatialapp.data.outcomes.ledger import account, sentence
from spatialapp.project.project_file import read_recipe
from spatialapp.project.recipes.renewal import renew_studies
from tests.data.helpers import CASES, IDS, PEOPLE, counts_table, outcome, squares

ANSWERS = {"where": {"measure": "Number"}, "add_up": "sex", "absent": (0, 9), "missing_code": -999}
ANSWERS |= {"real_number": "depth=-99", "repeated": "once", "merge_namesakes": True, "map_encoding": "cp1250"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Counts and rates by sex, without a row for one area; and three columns of the map that hold codes."""
    monkeypatch.chdir(tmp_path)
    x = np.r_[-999, np.arange(8) / 10]
    depth = np.r_[-99, np.arange(8) + 3]
    squares(IDS, residents=PEOPLE, x=x, depth=depth, other=np.r_[9999, np.arange(8)]).to_file("map.shp")
    by_sex = pd.concat([counts_table(sex="F", cases=CASES // 2), counts_table(sex="M", cases=CASES - CASES // 2)])
    table = pd.concat([by_sex.assign(measure="Number"), by_sex.assign(measure="Rate", cases=110)])
    table[table["code"] != "c"].to_csv("table.csv", index=False)
    return tmp_path


def test_the_command_line_asks_one_question_after_another_and_takes_the_answers(folder):
    line = "explore --map map.shp --table table.csv --id code --value cases --exposure residents --covariate x --json"
    for words, answer in [
        ("differ in 'measure'", "--where measure=Number --add-up sex"),
        ("no row for 1 area", "--absent 0:9"),
        ("'x' has -999", "--missing-code -999"),
    ]:
        refused = CliRunner().invoke(main, shlex.split(line))
        assert refused.exit_code == 2 and words in refused.stderr
        line += f" {answer}"
    ledger = json.loads(CliRunner().invoke(main, shlex.split(line)).stdout)["ledger"]
    assert (ledger["used"]["cases"], ledger["suppressed"]["at_most"]) == (246 - 12, 9)


def test_answers_and_open_questions_are_saved_scripted_and_replayed(folder):
    study = sa.load("map.shp", "table.csv", id="code", **ANSWERS)
    sa.Project({}, study=study).save("a.spatialapp")
    saved = sa.read_project("a.spatialapp")
    saved.export("a.py")
    script = (folder / "a.py").read_text("utf-8")
    assert "sa.load(" in script
    exec(script, names := {})
    replayed = renew_studies(read_recipe(folder / "a.spatialapp")[0], None, {}, folder)[0]
    on_new_table = renew_studies(
        read_recipe(folder / "a.spatialapp")[0], [saved.study], {"table": "table.csv"}, folder
    )[0]
    for again in (saved.study, names["study"], replayed, on_new_table):
        assert again.table[study.table.columns].to_csv() == study.table.to_csv()
        assert again.suppressed[["low", "high"]].to_numpy().tolist() == [[0, 9]]
        assert "added up over 'sex'" in sentence(account(outcome(again, exposure="residents")))
        with pytest.raises(sa.InputError, match="'other' has 9999"):
            again.numbers("other")
    assert saved.study.preparation == study.preparation
