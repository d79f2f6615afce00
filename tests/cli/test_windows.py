"""On Windows, where the program expands ~, %NAME% and * in place of the shell, formulas are left alone."""

import ntpath
import os
import platform
import sys

import pytest

from spatialapp.cli import main


@pytest.fixture
def parsed(tmp_path, monkeypatch):
    """The values that a command receives, under Windows's rules of expansion."""
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setattr(os.path, "expanduser", ntpath.expanduser)
    monkeypatch.setattr(os.path, "expandvars", ntpath.expandvars)
    for name, value in {"USERPROFILE": r"C:\Users\me", "USERNAME": "me", "DATA": r"D:\data"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)
    for name in ("a.spatialapp", "b.spatialapp", "y ~ a and b"):
        (tmp_path / name).touch()

    def parse(*arguments):
        monkeypatch.setattr(sys, "argv", ["spatialapp", *arguments])
        monkeypatch.setattr(main.commands[arguments[0]], "callback", dict)
        return main(standalone_mode=False)

    return parse


def test_formulas_and_titles_stay_as_typed(parsed):
    got = parsed("fit", "--formula", "y ~ a*b", "--dispersion", "~ x", "--zero=~ `%DATA%`", "--out", "~/fit")
    assert (got["formula"], got["dispersion"], got["zero"]) == ("y ~ a*b", "~ x", "~ `%DATA%`")
    assert parsed("export", "a.spatialapp", "--to", "a.png", "--title", "%DATA% *")["title"] == "%DATA% *"


def test_paths_are_still_expanded(parsed):
    got = parsed("fit", "--formula", "y ~ 1", "--map", r"~\map.shp", "--json", "--table", r"%DATA%\cases.csv")
    assert (got["map"], got["table"]) == (r"C:\Users\me\map.shp", r"D:\data\cases.csv")
    assert sorted(parsed("compare", "--json", "*.spatialapp")["files"]) == ["a.spatialapp", "b.spatialapp"]
