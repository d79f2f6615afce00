"""Random runs of actions on the app's controls, without a browser. test_changes_of_mind.py has one on a real page."""

import pytest

from tests.layouts.headless import Screen
from tests.layouts.random_actions import RandomUser


@pytest.mark.parametrize("seed", range(2))
def test_what_is_shown_is_used_and_no_choice_is_lost(seed, tmp_path, monkeypatch):
    monkeypatch.setenv("SPATIALAPP_AUTOSAVE", str(tmp_path / "kept"))
    user = RandomUser(Screen(), seed, tmp_path)
    user.play(actions=40)
    assert user.tally["choices checked"] > 20 and user.tally["refused"] and user.tally["travel"]
