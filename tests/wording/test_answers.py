"""Where the way out of a refusal is a definite choice, it is an answer, and each answer gets past the refusal."""

import re
import shlex

import pandas as pd
import pytest

import spatialapp as sa
from tests.data.helpers import CASES, IDS, PEOPLE, counts_table, squares, written
from tests.support import SHARED
from tests.wording.screen import code_in, with_answer

PUBLISHERS = SHARED.parent / "cases" / "publishers"


def refusal_of(arguments, use):
    """What loading and then using the study is refused with; None if it works, and then its notes are checked."""
    try:
        notes = use(sa.load(**arguments))
    except sa.InputError as error:
        return error
    assert not code_in(without_quotations(" ".join(notes)))
    return None


def without_quotations(text):
    """Without the user's own ids and names of columns, and without any totals by column."""
    return re.sub(r"(?<!\w)'[^']*'|\w+ = ", "", text)


def rates(study):
    return sa.ratios(study, "cases", exposure="people").warnings


def by_sex(*sexes, **columns):
    return counts_table(**columns).merge(pd.DataFrame({"sex": sexes}), how="cross")


def people_by(column, *levels):
    rows = pd.DataFrame({"code": IDS, "people": PEOPLE}).merge(pd.DataFrame({column: levels}), how="cross")
    return rows.assign(people=rows["people"] + rows.index)


def with_first(value):
    return counts_table(cases=[value, *CASES[1:]])


def layers(folder):
    for name in ("old", "new"):
        squares(IDS, cases=CASES, people=PEOPLE).to_file(folder / "maps.gpkg", layer=name)
    return {"map": folder / "maps.gpkg"}


def workbook(folder, sheet):
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        pd.DataFrame().to_excel(book, sheet_name="Blank")
        counts_table().to_excel(book, sheet_name="2020", index=False)
    return {"table": folder / "book.xlsx", "sheet": sheet}


def decimals(folder):
    rows = "".join(f"{code};{cases};{cases},500\n" for code, cases in zip(IDS, CASES, strict=True))
    return {"table": written(folder, "t.txt", f"code;cases;people\n{rows}".replace(";", "\t")), "map": squares(IDS)}


def stacked_total(_):
    table = by_sex("F", "M", "Z")
    table["cases"] = table["cases"] * table["sex"].map({"F": 1, "M": 2, "Z": 3})
    return {"table": table}


def of_strata(table, people, **more):
    return {"map": squares(IDS), "table": table, "population_table": people, **more}


KEEP_EACH = ["Keep only “F”", "Keep only “M”"]
REFUSALS = {
    "unmatched": (
        lambda _: {"table": pd.concat([counts_table(), counts_table(code="elsewhere")[:1]])},
        ["Drop these rows"],
    ),
    "namesakes": (
        lambda _: {
            "map": squares([*IDS, "a"], people=[*PEOPLE, PEOPLE[0]], province=[*"NNNNNSSSS", "S"]),
            "table": counts_table(),
        },
        ["They are pieces of one area"],
    ),
    "decimal": (decimals, ["A point: it is 14500", "A comma: it is 14.5"]),
    "layers": (layers, ["Open “old”", "Open “new”"]),
    "unknown layer": (lambda folder: layers(folder) | {"layer": "gone"}, ["Open “old”", "Open “new”"]),
    "unknown sheet": (lambda folder: workbook(folder, "2019"), ["Open “2020”"]),
    "blank sheet": (lambda folder: workbook(folder, "Blank"), ["Open “2020”"]),
    "id of the table": (lambda _: {"table": counts_table(), "id": "codes", "map_id": "code"}, ["Use “code”"]),
    "id of the map": (
        lambda _: {"table": counts_table().rename(columns={"code": "codes"}), "id": "codes"},
        ["Use “code”"],
    ),
    "mark": (lambda _: {"table": with_first("*")}, ["“*” is 1 to 4", "“*” is 0", "“*” is missing"]),
    "wide mark": (lambda _: {"table": with_first("<5000")}, ["“<5000” is missing"]),
    "text": (lambda _: {"table": with_first("ask Jo")}, ["“ask Jo” is missing"]),
    "code": (
        lambda _: {"table": counts_table(people=[999999, *PEOPLE[1:] // 100]), "map": squares(IDS)},
        ["No value", "A real number"],
    ),
    "unknown level": (
        lambda _: of_strata(by_sex("F", "M", "Unknown"), people_by("sex", "F", "M"), strata=["sex"]),
        ["Leave out the rows of 'Unknown'"],
    ),
    "blank level": (
        lambda _: of_strata(by_sex("F", "M", ""), people_by("sex", "F", "M"), strata=["sex"]),
        ["Leave out the rows of '(blank)'"],
    ),
    "short levels": (
        lambda _: of_strata(by_sex("F", "M", "X"), people_by("sex", "Female", "Male", "X"), strata=["sex"]),
        ["Apply this repair", "Leave out the rows of 'F', 'M'"],
    ),
    "no reference rate": (
        lambda _: of_strata(
            by_sex("F", "M"),
            people_by("sex", "F", "M"),
            strata=["sex"],
            reference=pd.DataFrame({"sex": ["F"], "rate": [0.001]}),
        ),
        ["Leave out the rows of 'M'"],
    ),
    "total among strata": (lambda _: stacked_total(_) | {"strata": ["sex"]}, ["Leave out the rows of 'Z'"]),
    "stacked total": (stacked_total, [*KEEP_EACH, "Keep only “Z”", "Add them up all the same"]),
    "populations of both sexes": (
        lambda _: of_strata(by_sex("1", "2"), people_by("gender", "F", "M"), where=["sex=1"]),
        KEEP_EACH,
    ),
    "absent parts": (
        lambda _: {"table": by_sex("F", "M")[1:], "absent": "missing"},
        ["“sex” is a stratum", "Add up over sex"],
    ),
    "blank parts": (
        lambda _: {"table": by_sex("F", "M").assign(cases=[None, *range(3, 20)])},
        ["Add up over sex", "A blank is 0"],
    ),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_each_answer_gets_past_its_refusal(case, tmp_path):
    make, labels = REFUSALS[case]
    arguments = {"map": squares(IDS, people=PEOPLE), "id": "code"} | make(tmp_path)
    refusal = refusal_of(arguments, rates)
    assert [answer.label for answer in refusal.answers] == labels
    assert not code_in(refusal.on_screen)
    for answer in refusal.answers:
        assert refusal_of(with_answer(arguments, answer), rates) is None, answer


def test_the_candidates_for_the_column_of_cases():
    table = pd.DataFrame({"code": IDS, "lung": CASES, "skin": CASES[::-1], "altitude": CASES / 7})
    arguments = of_strata(table, pd.DataFrame({"code": IDS, "people": PEOPLE}), id="code")
    answers = refusal_of(arguments, rates).answers
    assert [answer.value for answer in answers] == ["lung", "skin", True]
    for answer in answers:
        assert refusal_of(with_answer(arguments, answer), lambda study: study.notes) is None


def test_no_answer_leaves_out_the_rows_of_another_stratum():
    ages = pd.DataFrame({"age": ["young", "Unknown"]})
    table = by_sex("F", "Unknown").merge(ages, how="cross")
    people = people_by("sex", "F").merge(ages, how="cross")
    refusal = refusal_of(of_strata(table, people, id="code", strata=["sex", "age"]), rates)
    assert "'Unknown' in 'sex'" in refusal.on_screen
    assert refusal.answers == ()


def publishers_commands():
    """The options of each command in the table that describes the publishers' files."""
    readme = (PUBLISHERS / "README.md").read_text("utf-8")
    for line in re.findall(r"`spatialapp (?:ratios|explore) ([^`]+)`", readme):
        words = shlex.split(line.replace(" --drop-unmatched", ""))
        yield {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}


def test_the_refusals_of_publishers_files(monkeypatch):
    if not PUBLISHERS.is_dir():
        pytest.skip("the publishers' files are not beside the checkout")
    monkeypatch.chdir(PUBLISHERS)
    answered = 0
    for arguments in publishers_commands():
        roles = {name: arguments.pop(name, None) for name in ("value", "exposure", "covariate", "per")}

        def use(study, roles=roles):
            for column in filter(None, [roles["value"], roles["covariate"]]):
                study.numbers(column, "value")
            if roles["exposure"]:
                return sa.ratios(study, roles["value"], exposure=roles["exposure"]).warnings
            return study.notes

        if refusal := refusal_of(arguments, use):
            assert not code_in(without_quotations(refusal.on_screen))
            for answer in refusal.answers:
                after = refusal_of(with_answer(arguments, answer), use)
                assert after is None or str(after) != str(refusal), answer
                answered += 1
    assert answered
