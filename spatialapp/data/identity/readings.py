"""The ways of reading an id. A reading takes a part of the cell, and may then cut something off that part."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from spatialapp.data.cleaning.ids import BETWEEN_PARTS, fold_id

# A code has a digit, or is two or three capitals.
_CODE = r"(?P<code>[A-Za-z]{0,6}[-.]?\d(?:[\w.]|-(?=\d))*?|[A-Z]{2,3})"
_NAME = r"(?P<name>.*?[^\W\d].*?)"
_GAP = r"(?:\s*[-–:|_.,)]\s*|\s+)"
# In a shorter code, a last digit more is a part of the area, and no check digit.
_SHORTEST_WITH_CHECK_DIGIT = 6
_PADDINGS = range(2, 7)


class _Form(NamedTuple):
    """A cell with a code and a name, and the `place` of the code in words."""

    pattern: re.Pattern[str]
    place: str


_FORMS = (
    _Form(re.compile(rf"{_CODE}(?:{_GAP}(?![\d.-])|\s+(?=\d)){_NAME}"), "at the start"),
    _Form(re.compile(rf"[(\[]{_CODE}[)\]]\s*{_NAME}"), "in brackets"),
    _Form(re.compile(rf"{_NAME}\s*[(\[]{_CODE}(?:,\d+)*[)\]]"), "in brackets"),
    _Form(re.compile(rf"{_NAME}{_GAP}{_CODE}"), "at the end"),
)


class Step(NamedTuple):
    """What is done to an id, in words; and the function, which leaves an id of another form as it is."""

    words: str
    apply: Callable[[str], str]
    is_weak: bool = False
    """Whether it often makes the codes of one region into those of another."""
    drops_region: bool = False
    """Whether it takes off a code's first digits, which may be all that says which region it is in."""


_WHOLE = Step("", str)


@dataclass(frozen=True)
class Reading:
    """The `part` of a cell that counts, and what is `cut` off it."""

    part: Step = _WHOLE
    cut: Step = _WHOLE

    def key(self, identifier: str) -> str:
        """What is compared with the other side."""
        return fold_id(self.cut.apply(self.part.apply(identifier)))

    @property
    def is_whole(self) -> bool:
        """Whether it starts from the whole cell."""
        return self.part is _WHOLE

    @property
    def is_cut(self) -> bool:
        return self.cut is not _WHOLE

    @property
    def steps(self) -> list[str]:
        """In words, such as "without the last digit"."""
        return [step.words for step in (self.part, self.cut) if step.words]


def readings_of(ids: Sequence[str]) -> Iterator[Reading]:
    """The readings that suit most of these ids, the simplest first."""
    for part in _parts(ids):
        yield Reading(part)
        for cut in _cuts([part.apply(identifier) for identifier in ids]):
            yield Reading(part, cut)


def _parts(ids: Sequence[str]) -> Iterator[Step]:
    yield _WHOLE
    for form in _FORMS:
        cells = [found for identifier in ids if (found := form.pattern.fullmatch(identifier))]
        # In `Ward 1` and `Ward 2`, the word is no name, but a prefix.
        if len(cells) <= len(ids) / 2 or len({cell["name"] for cell in cells}) < 2:
            continue
        yield Step(f"as the code {form.place}", partial(_piece, form.pattern, "code"))
        # In `Clay, AL`, the letters say which of several Clays it is.
        if not any(cell["code"].isalpha() for cell in cells):
            yield Step(f"without the code {form.place}", partial(_piece, form.pattern, "name"))

    joins = [Step("without punctuation", _without_punctuation)]
    joins += [Step("with its parts run together", partial(_run_together, width)) for width in _PADDINGS]
    for step in joins:
        if sum(step.apply(identifier) != identifier for identifier in ids) > len(ids) / 2:
            yield step


def _piece(pattern: re.Pattern[str], piece: str, identifier: str) -> str:
    found = pattern.fullmatch(identifier)
    return found[piece] if found else identifier


def _without_punctuation(identifier: str) -> str:
    """`AL-001` as `AL001`. Names are left alone."""
    return re.sub(r"[\W_]", "", identifier) if re.search(r"\d", identifier) else identifier


def _run_together(width: int, identifier: str) -> str:
    """State `1` and county `3` are `1003` where a county's code has three digits."""
    *wider, last = identifier.split(BETWEEN_PARTS)
    if not (wider and last.isdecimal() and len(last) <= width):
        return identifier
    return "".join([*wider, last.zfill(width)])


def _cuts(ids: Sequence[str]) -> Iterator[Step]:
    start = _start_of_most(ids)
    for length in range(1, len(start) + 1):
        prefix = start[:length]
        is_weak = prefix.lstrip("0").isdecimal() and length == 1
        drops_region = prefix[-1].isdecimal() and bool(prefix.strip("0"))
        yield Step(f"without '{prefix}' at the start", partial(_without_start, prefix), is_weak, drops_region)

    end = _start_of_most([identifier[::-1] for identifier in ids])[::-1]
    for length in range(1, len(end) + 1):
        suffix = end[-length:]
        yield Step(f"without '{suffix}' at the end", partial(_without_end, suffix), suffix.isdecimal() and length == 1)

    # A map's ids may come with the former ids of merged areas, which lack the digit.
    for digits, times in Counter(len(identifier) for identifier in ids if identifier.isdecimal()).items():
        if digits >= _SHORTEST_WITH_CHECK_DIGIT and times > len(ids) / 4:
            yield Step("without the last digit", partial(_without_check_digit, digits))


def _start_of_most(ids: Sequence[str]) -> str:
    """The longest text that more than half of the ids start with. The middle one in order is among them."""
    middle = sorted(ids)[len(ids) // 2]
    length = 0
    while length < len(middle) - 1 and sum(each.startswith(middle[: length + 1]) for each in ids) > len(ids) / 2:
        length += 1
    return middle[:length]


def _without_start(prefix: str, identifier: str) -> str:
    return identifier.removeprefix(prefix)


def _without_end(suffix: str, identifier: str) -> str:
    return identifier.removesuffix(suffix)


def _without_check_digit(digits: int, identifier: str) -> str:
    return identifier[:-1] if len(identifier) == digits and identifier.isdecimal() else identifier
