"""What the rows of data look like, by which headers and captions are told from them."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from itertools import pairwise

from spatialapp.data.cleaning.column_names import mentions, words_of
from spatialapp.data.reading.layout.grid import FilledRows, Row

_ROWS_EXAMINED = 30
_AGE_STEPS = (0, 1, 4, 5, 10)


class Kind(Enum):
    """What a cell holds. A `BAND`, such as 5-9, may be a title or a hidden count. A `MARK` stands for a number."""

    BLANK = auto()
    NUMBER = auto()
    BAND = auto()
    MARK = auto()
    WORD = auto()


_DATE = re.compile(r"\d{1,4}\.\d\d?\.(\d\d|\d{4})")
_PATTERNS = {
    Kind.BLANK: re.compile(""),
    # It may end in a flag: "14 p", "14*".
    Kind.NUMBER: re.compile(r"[-+−]?[\d.,'\s]*\d(?i:e[-+]?\d+)?(\s?%| [a-z]{1,2}| ?[*†‡]+)?"),
    Kind.BAND: re.compile(
        r"(?i)\d+ ?(-|–|to) ?\d+|\d+ ?\+|([<>≤≥]=?|less than|fewer than|under) ?\d+|\d+ or (fewer|less|more)"
    ),
    Kind.MARK: re.compile(
        r"(?i)[^\w%]+( [a-z]{1,2})?|#[a-z/0]+[!?]|[\[(]?("
        r"[cdsuxz]|#?n[./]?[acdprs]\.?|nan|null|none|missing|unknown|dns|dsu|lne|low|"
        r"(suppr|supp$|masked|withheld|redacted|confidential|censored|secret|unreliable|unstable|insufficient|too few|"
        r"(data )?not |no data).*)[\])]?"
    ),
}
_WORDS_FOR_AREAS = re.compile(
    r"(geo|area|fips|county|state|region|district|adm|nuts|iso|p)?(ids?|codes?|names?|labels?)?|"
    r"areas|geograph(y|ic|ical)|local|authority|municipality|province|country|tract|ward|zone|location|place|of|"
    r"codigo|cod|nombre|nome|nom|municipios?|provincia|commune|departement|kreise?|gemeinden?|gebiet|schlussel"
)


@lru_cache(maxsize=4096)
def _cached_kind(text: str) -> Kind:
    if _DATE.fullmatch(text):
        return Kind.WORD
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(text)), Kind.WORD)


def kind_of(text: str) -> Kind:
    """What a cell holds, judged by its start, as it may be as long as the outline of an area."""
    return _cached_kind(text[:100])


def shape_of(text: str) -> str:
    """The form of a cell's first word, which the codes of one system share: `E0601` is `A9999`."""
    first_word = text[:100].partition(" ")[0]
    return re.sub(r"\d", "9", re.sub(r"[^\W\d]", "A", first_word))


def titles_areas(text: str) -> bool:
    """Whether a cell is a title such as "Area code". "Alder County" and "Area 1" are areas."""
    words = words_of(text)
    if not words or text[-1].isdigit():
        return False
    return words[-1] in ("code", "name") or all(_WORDS_FOR_AREAS.fullmatch(word) for word in words)


def titles_levels(text: str) -> bool:
    """Whether a cell is a title such as "Sex" or "Age group", which says what the rest of its row lists."""
    words = [word for word in words_of(text) if word not in ("group", "band")]
    return bool(words) and all(mentions(word, "time") or mentions(word, "stratum") for word in words)


def is_year(text: str) -> bool:
    """From 1900 to 2099."""
    return re.fullmatch(r"(19|20)\d\d", text) is not None


def _are_periods_or_ages(numbers: Sequence[str]) -> bool:
    """Years, months or days such as 202103; or ages or weeks that count up, perhaps once for each group."""
    numbers = [re.sub(r"[.,]0$", "", number) for number in numbers]
    if all(re.fullmatch(r"(19|20)\d\d([0-5]\d([0-3]\d)?)?", number) for number in numbers):
        return True
    if not all(number.isdecimal() and len(number) <= len("100") for number in numbers):
        return False
    ages = [int(number) for number in numbers]
    counts_up = all(later - earlier in _AGE_STEPS or later == ages[0] for earlier, later in pairwise(ages))
    return counts_up and len(set(ages)) > 1


class Body:
    """A few rows of data.

    `key` is the first column that most of them fill, `values` are the later columns of numbers, and `labels` all other
    columns that hold anything.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        self._columns = list(zip(*rows, strict=True))
        self._kinds = [Counter(map(kind_of, filter(None, column))) for column in self._columns]

        used = [column for column, kinds in enumerate(self._kinds) if kinds]
        self.key = next((column for column in used if self._kinds[column].total() * 2 > len(rows)), 0)
        self.values = [column for column in used if column > self.key and self.holds_numbers(column)]
        self.labels = sorted(set(used) - set(self.values))

    @classmethod
    def below(cls, rows: FilledRows, index: int) -> "Body":
        """The rows under one that is in question, without the headers and captions among them."""
        sample = rows.between(index + 1, index + 1 + _ROWS_EXAMINED)
        sample = [row for row in sample if row != rows[index] and not titles_areas(next(filter(None, row)))]
        with_values = [row for row in sample if any(kind_of(text) not in (Kind.WORD, Kind.BLANK) for text in row[1:])]
        return cls(with_values if len(with_values) * 4 > len(sample) else sample)

    def holds_numbers(self, column: int) -> bool:
        """Whether numbers, and the marks that stand for them, outnumber the words of a column."""
        kinds = self._kinds[column]
        return kinds[Kind.NUMBER] + kinds[Kind.MARK] > kinds[Kind.WORD] + (
            0 if kinds[Kind.NUMBER] else kinds[Kind.BAND]
        )

    def is_coded(self, column: int) -> bool:
        """Whether every cell of a column starts with a word that has digits."""
        return all("9" in shape_of(text) for text in self._columns[column] if text)

    def has_code_like(self, text: str, column: int) -> bool:
        """Whether a cell has digits, in the form that others in its column have."""
        shape = shape_of(text)
        return column in self.labels and "9" in shape and shape in map(shape_of, self._columns[column])

    def has_id_in(self, row: Row) -> bool:
        """Whether a row is labelled as those of data are: by a code like theirs, or by one of their names."""
        if not self.labels:
            return False
        key = row[self.key]
        keys = self._columns[self.key]
        if self.holds_numbers(self.key):
            # The first column may hold counts, under a year as their title.
            if kind_of(key) is Kind.NUMBER and (not is_year(key) or self.has_code_like(key, self.key)):
                return True
        elif (key and key in keys) or self.has_code_like(key, self.key):
            return True
        others = [column for column in self.labels if column != self.key and kind_of(row[column]) is not Kind.BAND]
        return any(self.has_code_like(row[column], column) for column in others)

    def shares_label_with(self, row: Row) -> bool:
        """Whether a row has a label, such as a province, that rows of data have too."""
        return any(row[column] and row[column] in self._columns[column] for column in self.labels)

    def could_be_id(self, text: str) -> bool:
        """`ID` and `GEO` are areas where all ids have as few letters."""
        lengths = Counter(map(len, self._columns[self.key])) if self.labels else Counter()
        return text.isupper() and len(text) <= len("GEO") and lengths[len(text)] * 2 > lengths.total()

    def titles_in(self, row: Row) -> list[str]:
        """What a row has in the columns of numbers, if that could be their titles. Otherwise nothing."""
        cells = {column: row[column] for column in self.values if row[column]}
        numbers = [text for text in cells.values() if kind_of(text) is Kind.NUMBER]
        if numbers and not _are_periods_or_ages(numbers):
            return []

        titles = [text for column, text in cells.items() if not self._stands_for_number(text, column)]
        return titles if len(titles) * 2 >= len(cells) else []

    def _stands_for_number(self, text: str, column: int) -> bool:
        """A word that rows of data have in place of a number is a mark, in whatever language."""
        kind = kind_of(text)
        return kind is Kind.MARK or (kind is not Kind.NUMBER and text in self._columns[column])
