"""Pictures use whichever installed font has a text's letters, and say so when none has.

The fonts are made here, with a plain shape for each letter, so that the tests do not depend on the computer's.
"""

import json
import warnings
from io import BytesIO

import matplotlib as mpl
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.image import imread

from spatialapp.export.figures import missing_letters, paper, print_charts
from spatialapp.export.figures.missing_letters import FontWarning
from tests.export.simulated import ONE_FIT, command, whole

TITLE = "東京都 서울 กรุง"
HINDI_RULES = "languagesystem dev2 dflt; feature pres { sub uni093F by uni093F; } pres;"


@pytest.fixture(autouse=True)
def install(tmp_path, monkeypatch):
    """A computer with only Matplotlib's own fonts, and a function that installs another after they were listed."""
    own = [face for face in font_manager.fontManager.ttflist if face.fname.startswith(mpl.get_data_path())]
    (folder := tmp_path / "fonts").mkdir()
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: list(map(str, folder.iterdir())))
    (folder / "damaged.ttf").write_bytes(b"not a font")
    yield lambda name, heights, rules=None: make_font(folder / f"{name}.ttf", name, heights, rules)
    font_manager.fontManager._findfont_cached.cache_clear()


def make_font(path, name, heights, rules):
    """Each letter is a solid bar of its own height, in thousandths of the font's size."""
    names = {letter: f"uni{ord(letter):04X}" for letter in heights}
    glyphs = {".notdef": TTGlyphPen(None).glyph()}
    for letter, height in heights.items():
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0))
        for corner in ((0, height), (900, height), (900, 0)):
            pen.lineTo(corner)
        pen.closePath()
        glyphs[names[letter]] = pen.glyph()
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({ord(letter): glyph for letter, glyph in names.items()})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=900, descent=-100)
    font.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    font.setupOS2(sTypoAscender=900, sTypoDescender=-100)
    font.setupPost()
    if rules:
        font.addOpenTypeFeatures(rules)
    font.save(path)


def ink(text):
    """The dark pixels in each column of a text that is drawn 100 pixels high, and the notes about it."""
    with missing_letters.collected() as missing, paper.drawing():
        figure = mpl.figure.Figure((6, 2))
        figure.text(0, 0.2, text, size=72)
        dark = imread(BytesIO(paper.png(figure, dpi=100)))[..., 0] < 0.5
    return dark.sum(axis=0), missing.notes


def test_each_letter_is_drawn_by_a_font_that_has_it(install):
    install("Some Han", {"東": 300})
    install("Some Hangul", {"서": 700})
    columns, notes = ink("東서東")
    assert columns[[45, 145, 245]] == pytest.approx([30, 70, 30], abs=1)
    assert notes == []


def test_a_hindi_vowel_sign_goes_before_its_consonant(install):
    """In कि the sign is typed second, and written first."""
    install("A Unshaped", {"क": 500, "ि": 500})
    assert "'क', 'ि'" in ink("कि")[1][0]
    install("Some Devanagari", {"क": 300, "ि": 800}, HINDI_RULES)
    columns, notes = ink("कि")
    assert columns[[45, 145]] == pytest.approx([80, 30], abs=1)
    assert notes == []


def test_python_warns_until_a_font_is_installed(install, tmp_path, caplog):
    install("Some Han", dict.fromkeys("東京都", 700))
    with pytest.warns(FontWarning, match="can draw '서', '울', 'ก', 'ร', 'ุ', 'ง', so pictures show boxes") as given:
        whole().export(tmp_path / "map.png", title=TITLE)
    assert len(given) == 1 and "Install a font for Korean, Thai, such as" in str(given[0].message)
    install("Some Others", dict.fromkeys("서울กรุง", 700))
    with warnings.catch_warnings(action="error", category=FontWarning):
        whole().export([tmp_path / "map.pdf", tmp_path / "map.svg"], title=TITLE)
    assert "'Some Others'" in (tmp_path / "map.svg").read_text("utf-8")
    assert b"SomeOthers" in (tmp_path / "map.pdf").read_bytes().replace(b"#20", b"")
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_the_labels_of_a_report_s_chart_count_too(install):
    table = pd.DataFrame({"mean": [1.2], "lower": 1.1, "upper": 1.3}, index=["人口 ≥ 65"])

    def notes():
        with missing_letters.collected() as missing, paper.drawing():
            paper.png(print_charts.forest(table, "Rate ratio", ratios=True), dpi=40)
        return missing.notes

    assert "can draw '人', '口', so" in notes()[0]
    install("Some Han", {"人": 700, "口": 700})
    assert notes() == []


def test_the_command_line_names_the_letters(tmp_path):
    exported = command("export", ONE_FIT, "--to", tmp_path / "map.svg", "--title", TITLE, "--json")
    assert exported.exit_code == 0 and exported.stderr == ""
    assert any("No installed font can draw '東'" in note for note in json.loads(exported.stdout)["warnings"])


def test_wide_letters_wrap_within_the_page_and_signs_stay_with_their_letters():
    lines = paper.wrapped("東" * 70, 14, 6.2, bold=True)
    assert "".join(lines) == "東" * 70 and max(map(len, lines)) * 14 / 72 <= 6.2
    assert {line[0] for line in paper.wrapped("ที่" * 120, 14, 6.2)} == {"ท"}
