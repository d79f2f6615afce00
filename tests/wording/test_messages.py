"""What the app shows of a refusal or a note names no flag, keyword or value of Python's, only controls that it has."""

import ast
import math
import pickle
import re
from concurrent.futures import Future

import numpy as np
import pytest

import spatialapp as sa
from spatialapp.data.outcomes.denominator import Denominator
from spatialapp.errors import Answer, InputError, check_level, check_threshold
from spatialapp.experiments.cross_validation import check_folds
from spatialapp.experiments.driver import Driver
from spatialapp.faces import LABELS, Face
from spatialapp.inference.samplers import Sampling
from spatialapp.models.presets import PRESETS
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.project.release_rule import Rule
from spatialapp.results.scores.scoring import LEAK_WARNING, leak_warnings
from tests.data.helpers import CASES, IDS, PEOPLE, squares
from tests.export.simulated import whole
from tests.support import ROOT
from tests.wording.screen import code_in

LIBRARY = ROOT / "spatialapp"
# The app shows no text of these: they are about calls, commands, files of code and clusters.
ONLY_TYPED = (
    "api/files.py",
    "api/fits.py",
    "api/judging.py",
    "api/studies.py",
    "cli/",
    "export/formats/",
    "faces.py",
    "models/spec.py",
    "project/checkpoints.py",
    "project/project.py",
    "project/recipes/renewal.py",
    "project/script/",
    "workers/cluster.py",
)
# These explain a formula or a prior, which is typed in the app too.
ABOUT_FORMULAS = ("models/formulas/", "models/terms/varying.py")
# A sweep's rules are typed too.
TYPED_IN_THE_APP = ("Use queen, rook, queen:2, knn:K, distance:KM, or a neighbour file.",)


def text_of(node):
    """With a placeholder for each value that is put in."""
    if isinstance(node, ast.Constant):
        return node.value
    return "".join(part.value if isinstance(part, ast.Constant) else "…" for part in node.values)


def typed_parts(call):
    """The arguments of a call that the app does not show."""
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    parts = [keywords.get("typed")]
    if "on_screen" in keywords:
        parts += call.args[:1]
    if ast.unparse(call.func) == "Question":
        parts.append(keywords.get("advice"))
    if ast.unparse(call.func).startswith("re."):
        parts += call.args
    return parts


def shown_texts(node, hidden=()):
    """Every text under a node, with its line, except docstrings and what is only for Python and the command line."""
    is_text = isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))
    if node in hidden or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        return
    if is_text:
        yield node.lineno, text_of(node)
    if isinstance(node, ast.Call):
        hidden = typed_parts(node)
    for child in ast.iter_child_nodes(node):
        if not (is_text and isinstance(child, ast.Constant)):
            yield from shown_texts(child, hidden)


def sentences_in_source():
    for path in sorted(LIBRARY.rglob("*.py")):
        name = path.relative_to(LIBRARY).as_posix()
        if not name.startswith(ONLY_TYPED):
            for line, text in shown_texts(ast.parse(path.read_text("utf-8"))):
                if re.search(r"[\w…'’,.] [a-z(]\S+ ", text) and not re.search(r"[<{}]", text):
                    yield name, line, text


def test_no_sentence_in_the_source_shows_code():
    sentences = list(sentences_in_source())
    assert len(sentences) > 700
    faults = [
        f"{name}:{line}: {code}"
        for name, line, text in sentences
        if text not in TYPED_IN_THE_APP
        for code in code_in(text, about_formula=name.startswith(ABOUT_FORMULAS))
    ]
    assert faults == []


@pytest.mark.parametrize(
    "text",
    ["drop (--drop-unmatched).", "one (option: time).", "'replicates' must", "not None.", "as OLD=NEW", "use add_up"],
)
def test_the_check_knows_code(text):
    assert code_in(text)


def test_every_control_that_a_message_names_is_in_the_app():
    app = "".join(path.read_text("utf-8") for path in (ROOT / "layouts").rglob("*.py"))
    named = {label for _, _, text in sentences_in_source() for label in re.findall("“([^…”]+)”", text)}
    named -= {"Automatic"}  # The library gives the app this label.
    assert [label for label in sorted({*LABELS.values(), *named}) if f'"{label}"' not in app] == []


def test_every_keyword_that_a_message_names_has_a_label():
    source = "".join(path.read_text("utf-8") for path in LIBRARY.rglob("*.py"))
    named = set(re.findall(r"""(?:face\.option|face\.setting|bad_number)\(["'](\w+)""", source))
    assert len(named) > 10
    assert named <= set(LABELS)


def kinds_of_error(kind=InputError):
    return [kind, *(each for subclass in kind.__subclasses__() for each in kinds_of_error(subclass))]


def test_every_kind_of_error_survives_the_way_from_a_worker():
    sa.load, sa.read_project  # noqa: B018  (this imports their errors)
    assert len(kinds_of_error()) > 5
    for kind in kinds_of_error():
        error = kind("Typed.", "time", on_screen="Shown.", answers=[Answer("Drop", "drop_unmatched", value=True)])
        error.more = {"a": "b"}
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), str(copy), vars(copy)) == (kind, "Typed.", vars(error))


def test_by_default_the_message_is_shown_and_has_no_answers():
    error = InputError("No.")
    assert (error.on_screen, error.answers) == ("No.", ())


def small_study(**options):
    return sa.load(squares(IDS, cases=CASES, people=PEOPLE, share=CASES / 100, **options), id="code")


def simulation(**changes):
    saved = whole().simulation
    return sa.Simulation.plan(saved.study, **{**saved.arguments, **changes})


NUMBERS = {
    "chains": lambda value: Sampling(chains=value),
    "draws": lambda value: Sampling(draws=value),
    "seed": lambda value: Sampling(seed=value),
    "folds": lambda value: check_folds(value, 20),
    "per": lambda value: Denominator.of("people", per=value),
    "permutations": lambda value: sa.exploration(small_study(), "cases", permutations=value),
    "snap": lambda value: small_study().with_neighbours("queen", snap=value),
    "hide_below": lambda value: Rule(hide_below=value),
    "flag_above": lambda value: Rule(flag_above=value),
    **{
        name: lambda value, name=name: simulation(**{name: value})
        for name in ("replicates", "slope", "correlation", "multiple", "at_km", "residual_sd", "residual_spatial")
    },
}
# To Python, None means the default of these. For an empty box, the app gives NaN.
OPTIONAL = ("draws", "folds", "snap", "hide_below", "flag_above", "correlation")


@pytest.mark.parametrize("keyword", NUMBERS)
def test_a_number_is_refused_by_the_label_of_its_box(keyword):
    for blank in (math.nan,) if keyword in OPTIONAL else (math.nan, None):
        with pytest.raises(InputError) as refusal:
            NUMBERS[keyword](blank)
        assert refusal.value.on_screen.startswith(f"“{LABELS[keyword]}” is empty. Enter ")
        assert not code_in(refusal.value.on_screen)

    with pytest.raises(InputError) as refusal:
        NUMBERS[keyword](-7)
    given = "-700" if keyword == "flag_above" else "-7"
    assert re.match(f"“{LABELS[keyword]}” must be .*, not {given}\\.", refusal.value.on_screen)
    assert refusal.value.field == keyword
    assert "“" not in str(refusal.value)


def test_an_array_without_axes_is_a_number():
    """It is what `.values` gives for the mean of some draws."""
    assert check_level(np.array(0.9)) == 0.9
    check_threshold(np.array(0.002))
    assert Denominator.of("people", None, None, np.array(1000.0)).per == 1000


def model(formula, study=None, **options):
    return resolve(study or small_study(), ModelSpec(formula, **options))


@pytest.mark.parametrize(
    ("refused", "typed", "on_screen"),
    [
        (lambda: check_level(None), "such as 0.95.", "such as 0.95."),
        (lambda: check_threshold(math.nan), "'threshold' must be", "“Exceedance threshold” is empty"),
        (lambda: simulation(slope=[]), "'slope' must be", "“True slopes” is empty"),
        (lambda: small_study().with_neighbours("knn:None"), "knn:K", "number of neighbours must be a positive whole"),
        (lambda: small_study().with_neighbours("distance:0"), "distance:KM", "distance between centres must be"),
        (lambda: small_study().with_neighbours("knn:9"), "K must be below 9", "number of neighbours must be below 9"),
        (lambda: model("cases ~ rw1()"), "periods (option: time), or", "periods (under “Time”), or"),
        (lambda: model("cases ~ gp()", small_study(crs=None)), "(option: crs)", "(under “Coordinate system”)"),
        (lambda: model("share ~ 1", family="negative_binomial"), "negative_binomial", "The negative binomial family"),
        (lambda: model("cases ~ 1", family="binomial", exposure="people"), "With exposure,", "With a population,"),
        (lambda: model("cases ~ 1", dispersion="~ 1"), "Use negative_binomial", "Use negative binomial"),
        (lambda: Rule(refit=True), "(option: hide_below)", "(under “Hide counts below”)"),
    ],
)
def test_each_face_has_its_own_words(refused, typed, on_screen):
    with pytest.raises(InputError) as refusal:
        refused()
    assert typed in str(refusal.value)
    assert on_screen in refusal.value.on_screen
    assert not code_in(refusal.value.on_screen)


def test_a_preset_is_refused_by_its_title():
    spec = ModelSpec("share ~ 1", family="beta")
    for preset in PRESETS.values():
        if preset.obstacle(small_study(), spec):
            with pytest.raises(InputError) as refusal:
                preset.apply(small_study(), spec)
            assert refusal.value.on_screen.startswith(f"“{preset.title}” ")
            assert not code_in(refusal.value.on_screen)


@pytest.mark.parametrize(("face", "reason"), [(Face.APP, "Shown."), (Face.TYPED, "Typed.")])
def test_a_failed_fit_is_worded_for_the_face_that_ran_it(face, reason):
    def refuse(_task):
        future = Future()
        future.set_exception(InputError("Typed.", on_screen="Shown."))
        return future

    driver = Driver(whole().sweeps["BYM2"].in_folds(), refuse, 2, face=face)
    driver.collect()
    assert set(driver.experiment.failures.values()) == {reason}


def test_a_saved_warning_is_known_under_its_earlier_wording():
    earlier = LEAK_WARNING.replace("in folds", "(option: folds)")
    assert leak_warnings(["Another.", earlier, LEAK_WARNING]) == [earlier, LEAK_WARNING]
