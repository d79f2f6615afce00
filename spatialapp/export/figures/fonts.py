"""Finds installed fonts for the letters that our own font lacks.

Matplotlib takes each letter from the first font of a list that has it, and shapes the words by that font's rules.
"""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from fontTools.ttLib import TTFont
from fontTools.unicodedata import ot_tags_from_script, script
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

MAIN = "DejaVu Sans"
# Scripts whose letters join or change places, by ISO 15924. A font can have their letters without the rules for that.
_SHAPED = {
    *("Arab", "Syrc"),
    *("Deva", "Beng", "Guru", "Gujr", "Orya", "Taml", "Telu", "Knda", "Mlym", "Sinh"),
    *("Khmr", "Mymr", "Tibt"),
}
# These have a box for every letter.
_PLACEHOLDERS = re.compile("last ?resort|blank|notdef", re.IGNORECASE)
# Among fonts that have the same letters, these go best with ours.
_PLAIN = re.compile(r"sans|gothic|hei|pingfang|\bui\b", re.IGNORECASE)
_JAPANESE = re.compile(r"\bJP\b|Yu Gothic|Hiragino")
_KOREAN = re.compile(r"\bKR\b|Malgun|Apple SD")
_CHINESE = re.compile(r"\bSC\b|YaHei")
_CONTROLS_AND_SPACES = ("Cc", "Cf", "Zs")

# A bold title in a font without a bold face is no news to the user.
logging.getLogger("matplotlib.font_manager").addFilter(lambda record: "font weight" not in str(record.msg))


class Coverage(NamedTuple):
    """`missing` are the letters that no font has. `all_truetype` is false if a font has PostScript outlines."""

    missing: list[str]
    all_truetype: bool


class _Cover(NamedTuple):
    """Fonts for some letters, in the order in which to try them, and the letters that none of them draws."""

    faces: list[FontEntry]
    left_over: frozenset[str]


def assign_fonts(figure: Figure) -> Coverage:
    """Give each text of a figure the fonts that it needs."""
    missing: list[str] = []
    used: list[FontEntry] = []
    for weight, texts in _texts_needing_fonts(figure).items():
        letters = [letter for text in texts for letter in _letters(text)]
        cover = _cover(frozenset(letters), weight)
        for text in texts:
            text.set_fontfamily([*(face.name for face in cover.faces), "sans-serif"])
        missing += [letter for letter in letters if letter in cover.left_over]
        used += cover.faces
    return Coverage(missing, all_truetype=all(map(_is_truetype, used)))


def _texts_needing_fonts(figure: Figure) -> dict[int, list[Text]]:
    """The texts that have a letter which our own font lacks, by their weight."""
    by_weight = defaultdict(list)
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        weight = _weight_number(text.get_fontweight())
        if _beyond_main(frozenset(_letters(text)), weight):
            by_weight[weight].append(text)
    return by_weight


def _letters(text: Text) -> list[str]:
    return [letter for letter in text.get_text() if _is_visible(letter)]


def _is_visible(letter: str) -> bool:
    is_selector = unicodedata.name(letter, "").startswith("VARIATION SELECTOR")
    return not is_selector and unicodedata.category(letter) not in _CONTROLS_AND_SPACES


@lru_cache(maxsize=1024)
def _beyond_main(letters: frozenset[str], weight: int) -> frozenset[str]:
    """The letters that our own font does not draw."""
    return letters - _drawn_by(_faces(weight)[MAIN], letters)


def _cover(letters: frozenset[str], weight: int) -> _Cover:
    """Our own font, with the others that these letters need."""
    _notice_new_fonts()
    faces = _faces(weight)
    lacking = _beyond_main(letters, weight)

    # A word that is split between fonts does not join, so the font for such a script comes first and draws all of it.
    shaped_scripts = set(map(script, lacking)) & _SHAPED
    shaped = frozenset(letter for letter in letters if script(letter) in shaped_scripts)
    before = _greedy_cover(faces.values(), shaped)
    after = _greedy_cover(faces.values(), lacking - shaped)
    return _Cover([*before.faces, faces[MAIN], *after.faces], before.left_over | after.left_over)


def _greedy_cover(faces: Iterable[FontEntry], letters: frozenset[str]) -> _Cover:
    """Take the font that has most of the letters, and so on for the rest."""
    if not letters:
        return _Cover([], letters)

    drawn = {face: _drawn_by(face, letters) for face in _by_preference(faces, letters)}
    taken: list[FontEntry] = []
    while True:
        best = max(drawn, key=lambda face: len(drawn[face] & letters))
        if not drawn[best] & letters:
            return _Cover(taken, letters)
        taken.append(best)
        letters -= drawn[best]


def _by_preference(faces: Iterable[FontEntry], letters: frozenset[str]) -> list[FontEntry]:
    """Plain fonts first, and those of the text's own country: Chinese characters are drawn differently in each."""
    scripts = set(map(script, letters))
    if scripts & {"Hira", "Kana"}:
        regional = _JAPANESE
    elif "Hang" in scripts:
        regional = _KOREAN
    else:
        regional = _CHINESE

    def rank(face: FontEntry) -> tuple[bool, bool, int, str]:
        return not _PLAIN.search(face.name), not regional.search(face.name), len(face.name), face.name

    return sorted(faces, key=rank)


def _faces(weight: int) -> dict[str, FontEntry]:
    """Of each family, the upright face that is nearest to a weight."""

    def distance(face: FontEntry) -> tuple[bool, bool, int]:
        return face.style != "normal", face.stretch != "normal", abs(_weight_number(face.weight) - weight)

    nearest: dict[str, FontEntry] = {}
    for face in sorted(font_manager.fontManager.ttflist, key=distance):
        if not _PLACEHOLDERS.search(face.name):
            nearest.setdefault(face.name, face)
    return nearest


def _weight_number(weight: str | int) -> int:
    """As in 400 for "normal", and 700 for "bold"."""
    return font_manager.weight_dict[weight] if isinstance(weight, str) else weight


def _notice_new_fonts() -> None:
    """Matplotlib lists the fonts once, on its first run, and would never see one that was installed on our advice."""
    known = {face.fname for face in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(path)


@lru_cache(maxsize=4096)
def _drawn_by(face: FontEntry, letters: frozenset[str]) -> frozenset[str]:
    """The letters that a face draws properly: none, if its file has gone or is damaged."""
    try:
        font = FT2Font(face.fname, face_index=face.index)
        present = {letter for letter in letters if font.get_char_index(ord(letter))}
        unshaped = {name for name in set(map(script, present)) & _SHAPED if not _has_rules(face, name)}
    except Exception:  # FreeType and fontTools raise errors of many kinds for a damaged font.
        return frozenset()
    return frozenset(letter for letter in present if script(letter) not in unshaped)


def _is_truetype(face: FontEntry) -> bool:
    with TTFont(face.fname, fontNumber=face.index, lazy=True) as font:
        return "glyf" in font


def _has_rules(face: FontEntry, script_name: str) -> bool:
    """OpenType lists its rules by script, in the table GSUB. Apple's fonts have theirs in morx."""
    with TTFont(face.fname, fontNumber=face.index, lazy=True) as font:
        if "morx" in font:
            return True
        scripts = font["GSUB"].table.ScriptList if "GSUB" in font else None
        tags = {record.ScriptTag for record in scripts.ScriptRecord} if scripts else set()
    return bool(tags & set(ot_tags_from_script(script_name)))
