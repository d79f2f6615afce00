"""Each imitation of a publisher's file gives its right values by clicking, and the script gives them again.

The files sit beside the checkout, and these tests skip without them.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import spatialapp as sa
from tests.layouts.headless import Screen
from tests.layouts.random_actions import RULE, assert_script_gives_the_study
from tests.support import SHARED

PUBLISHERS = SHARED.parent / "cases" / "publishers"
README = PUBLISHERS / "README.md"
# Each row of its table: the file, the command, and the right values in words.
CASES = (
    re.findall(r"(?m)^\| `(\S+)` \|.*`spatialapp \w+ ([^`]+)`.*\|([^|]+)\|$", README.read_text("utf-8"))
    if README.is_file()
    else []
)

PICKERS = {"--map": "Map", "--table": "Table", "--population-table": "Populations"}
# What is truly ambiguous takes one answer: a button, or an entry of a list.
BUTTONS = {"padron.csv": "A comma: it is 12400", "zeros_left_out.csv": "Drop these rows"}
ANSWERS = {
    "vulnerability.csv": ("-999 stands for", "No value"),
    "income.csv": ("-666666666 stands for", "No value"),
    "deaths.txt": ("An absent row stands for", "A suppressed count, 0 to 9"),
    "zeros_left_out.csv": ("An absent row stands for", "No cases"),
    "causes.csv": ("Rows of Causa", "Keep only “Todas las causas”"),
    "measures.csv": ("Rows of Characteristics", "Keep only “Number of deaths”"),
}
# The app names this file's columns by its first row of titles.
TITLES = {"v900_numerator": "Injury deaths numerator", "v900_denominator": "Injury deaths denominator"}


def options_of(command):
    words = shlex.split(command.replace(" --drop-unmatched", ""))
    return dict(zip(words[::2], words[1::2], strict=True))


def choose(screen, label, column):
    """Whatever its letter case."""
    wanted = TITLES.get(column, column).casefold()
    screen[label] = next(title for title in screen.controls[label].options if title.casefold() == wanted)


def clicked_through(name, options, folder):
    screen = Screen()
    for flag, label in PICKERS.items():
        if flag in options:
            path = Path(shutil.copy(PUBLISHERS / options[flag], folder))
            screen.give(label, path.name, path.read_bytes())
    if "--table" not in options:
        choose(screen, "Area id in the map", options["--id"])
    if name in BUTTONS:
        screen.press(BUTTONS[name])

    if "--value" in options:
        choose(screen, "Outcome", options["--value"])
        screen["Divided by"] = "Population" if "--exposure" in options else "Nothing"
    if "--exposure" in options:
        choose(screen, "Denominator column", options["--exposure"])
    if name in ANSWERS:
        label, answer = ANSWERS[name]
        screen[label] = answer

    if "--neighbours" in options:
        path = Path(shutil.copy(PUBLISHERS / options["--neighbours"], folder))
        screen.go("Neighbours")[RULE] = "From a file"
        screen.give("GAL, GWT, INLA, GeoBUGS or CSV", path.name, path.read_bytes())
    return screen


def test_every_file_is_tried():
    if not README.is_file():
        pytest.skip("the publishers' files are not beside the checkout")
    assert len(CASES) == README.read_text("utf-8").count("`spatialapp ") >= 37


def each_file(test):
    """Without the files there is no test to skip."""
    return (
        pytest.mark.parametrize(("file", "command", "right"), CASES, ids=[case[0] for case in CASES])(test)
        if CASES
        else None
    )


@each_file
def test_a_file_gives_its_right_values(file, command, right, tmp_path):
    options = options_of(command)
    screen = clicked_through(Path(file).name, options, tmp_path)
    study = screen.state.study
    assert not screen.state.editor.refusals and "not in use" not in screen.go("Data").text.lower()

    found = {"areas": len(study.ids), "links": len(study.neighbours.pairs)}
    if "--exposure" in options:
        spec = screen.state.spec
        ratios = sa.ratios(study, study.roles.outcome or screen["Outcome"], exposure=spec.exposure)
        table = ratios.table()
        found |= {
            "cases": table["cases"].sum(),
            "periods": len(table) / len(study.ids),
            "censored": (table["status"] == "suppressed").sum(),
            "missing": (table["status"] == "missing").sum(),
            "zeros": (table["status"] == "zero").sum(),
        }
        assert ratios.ledger().loc["matched", "cases"] == found["cases"]
        assert 12400 in table["denominator"].round(6).tolist()
    elif "--value" in options:
        moran = sa.exploration(study, screen["Outcome"]).to_dict()["moran"]
        value = moran["value_without_islands"] if study.neighbours.islands else moran["value"]
        assert value == pytest.approx(float(re.search(r"I = (0\.\d+)", right)[1]), abs=5e-4)
        del found["areas"]  # There it is the number with a value and a neighbour.

    stated = re.findall(r"(\d+) (?:known )?(areas|links|cases|periods|censored|missing|zeros)(?! unmatched)", right)
    assert stated and all(found.get(what, int(number)) == int(number) for number, what in stated), found
    assert_script_gives_the_study(screen.project(), tmp_path)
