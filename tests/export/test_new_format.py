"""A format that is defined and registered in this one file works everywhere, and is safe under the release rule."""

import json

import numpy as np
import panel_material_ui as ui
import pytest

import spatialapp as sa
from spatialapp.export.formats.registry import FORMATS, Format, Holds
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.export.step import ExportStep
from tests.export.simulated import COUNTS, WHOLE, command, sound, whole, with_other_small_counts

pytestmark = pytest.mark.filterwarnings("ignore:These results come from the true counts")


def write_json(path, publication, choices):
    """Writes all the results that it can get, and knows nothing of the release rule."""
    content = {
        "title": choices.title or publication.title,
        "facts": publication.facts(),
        "tables": {name: publication.table(name).to_dict("list") for name in publication.table_names()},
        "pooled": publication.pooled_areas().to_dict("list"),
        "features": publication.features().to_wkt().to_dict("list"),
        "draws": {name: group.to_dict() for name, group in publication.draws().items()},
    }
    path.write_text(json.dumps(content, default=str), "utf-8")


JSON = Format(".json", "Everything as JSON", Holds.TABLE, write_json, options=("title",))


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(FORMATS, JSON.suffix, JSON)


def read(path):
    return json.loads(path.read_text("utf-8"))


def test_python_writes_it(tmp_path):
    sound().export(tmp_path / "a.json", title="Mine")
    written = read(tmp_path / "a.json")
    assert (written["title"], written["tables"]["areas"]["count"]) == ("Mine", COUNTS)
    with pytest.raises(sa.InputError, match="'classes' is only for"):
        sound().export(tmp_path / "a.json", classes="pretty")


def test_the_command_line_lists_it_and_writes_it_under_the_rule(tmp_path):
    assert ".json" in command("export", "--help").stdout
    assert command("export", WHOLE, "--to", tmp_path / "a.json", "--hide-below", 5).exit_code == 0
    assert read(tmp_path / "a.json")["tables"]["areas"]["count"] == [k if k >= 5 else None for k in COUNTS]


def test_the_app_offers_it():
    state = State()
    state.add_saved(whole())
    step = ExportStep(state)
    step.refresh()
    assert JSON.label in [button.label for button in step.body.select(ui.Button)]


def test_under_the_rule_it_is_the_same_whatever_the_hidden_counts_are(tmp_path):
    def exported(fit, **rule):
        fit.export(tmp_path / "a.json", **rule)
        return (tmp_path / "a.json").read_text("utf-8")

    fits = sound(), with_other_small_counts(sound())
    assert len({exported(fit) for fit in fits}) == 2
    assert len({exported(fit, hide_below=5) for fit in fits}) == 1

    effects = read(tmp_path / "a.json")["draws"]["areas"]["data_vars"]
    assert "bym2.spatial" not in effects
    assert list(np.isnan(effects["bym2"]["data"]).all(axis=(0, 1))) == [k < 5 for k in COUNTS]


def test_nothing_that_a_writer_is_offered_holds_the_data(tmp_path, monkeypatch):
    def write(path, publication, _):
        offered = [getattr(publication, name) for name in dir(publication) if not name.startswith("_")]
        assert not [each for each in offered if isinstance(each, sa.Fit | sa.Study | sa.Project)]
        path.touch()

    monkeypatch.setitem(FORMATS, ".txt", Format(".txt", "Text", Holds.TABLE, write))
    sound().export(tmp_path / "a.txt", hide_below=5)
    assert (tmp_path / "a.txt").exists()
