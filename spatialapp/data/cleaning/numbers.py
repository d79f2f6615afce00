"""Turns columns of text into numbers, however a spreadsheet wrote them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spatialapp.data.cleaning.column_names import mentions, names_labels, suggested_role, words_of
from spatialapp.data.cleaning.count_words import FLAGGED_NUMBER, PLACEHOLDER
from spatialapp.data.cleaning.ids import cell_text
from spatialapp.data.cleaning.preparation import DECIMAL, Question
from spatialapp.data.cleaning.suppression import SuppressionRules, has_marks, holds_numbers
from spatialapp.errors import Answer, InputError, listing
from spatialapp.faces import Face

_MISSING_NUMBER = [
    *("", "na", "n/a", "n.a.", "nan", "null", "none", ".", "<na>"),
    *("#n/a", "#div/0!", "#value!", "#null!"),
]
_MISSING_TEXT = ["", "NA", "#N/A"]
# Spaces of any width, and the Swiss apostrophe, group thousands under either decimal mark.
_SPACES = " \u00a0\u2009\u202f'\u2019"
_THOUSANDS_MARK = {".": ",", ",": "."}
_FULL_WIDTH_NUMBER = "^[０-９．，＜－%％ 0-9.,]+$"
_LARGEST_EXACT_INTEGER = 2**53
# Up to so many numbers with a sign or a letter after some of them may be grades, such as `2*` or `3 b`.
_MOST_GRADES = 5
# So many words of a column are enough to show that it is text.
_WORDS_SAMPLED = 50


def _number_pattern(decimal: str) -> str:
    """What a number looks like under a decimal mark."""
    wholes = [r"\d+", rf"[1-9]\d{{0,2}}(?:[{_THOUSANDS_MARK[decimal]}{_SPACES}]\d{{3}})+"]
    if decimal == ".":
        wholes.append(r"[1-9]\d?(?:,\d\d)+,\d{3}")  # as in India: 12,34,567

    sign = "[-+−]?"
    digits = rf"(?:(?:{'|'.join(wholes)})(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    exponent = r"(?:[eE][-+]?\d+)?"
    percent = f"(?:[{_SPACES}]?%)?"
    return f"^{sign}{digits}{exponent}{percent}$"


_NUMBER_PATTERNS = {decimal: _number_pattern(decimal) for decimal in ".,"}


class ConvertedTable(NamedTuple):
    """A table with numbers in place of their text, notes on how they were read, and any `questions` left open."""

    rows: pd.DataFrame
    notes: list[str]
    questions: tuple[Question, ...] = ()


@dataclass(frozen=True, eq=False)
class _Column:
    """A column by its distinct cells, so that each is parsed once.

    `texts`, `stored_numbers` and `is_number_text` have an entry for each distinct cell, and a last one for a missing
    value. `codes` has each row's position in them.
    """

    codes: np.ndarray
    texts: pa.Array
    stored_numbers: np.ndarray
    """The cells that are numbers already, as in a workbook. NaN for the others."""
    is_number_text: np.ndarray
    decimal_marks: frozenset[str]
    """The marks under which all numbers in text can be read."""
    word_places: np.ndarray
    """The positions of the texts that are neither numbers nor missing."""
    flagged: pa.Array | None = None
    """The distinct cells that lost a flag, as they were."""

    @classmethod
    def of(cls, cells: pd.Series, rules: SuppressionRules) -> "_Column":
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:  # Lists cannot be compared.
            codes, distinct = pd.factorize(cells.map(cell_text, na_action="ignore"))

        stored_numbers = np.full(len(distinct) + 1, np.nan)
        if distinct.dtype == object:
            stored_numbers[:-1] = [cell if isinstance(cell, int | float | np.number) else np.nan for cell in distinct]
            distinct = [cell_text(cell) for cell in distinct]
        texts = _normalised_with_blank(pa.array(distinct, pa.large_string()))
        return cls._parsed(codes, texts, stored_numbers, rules)

    @classmethod
    def _parsed(
        cls, codes: np.ndarray, texts: pa.Array, stored_numbers: np.ndarray, rules: SuppressionRules
    ) -> "_Column":
        missing = [text for text in _MISSING_NUMBER if not (text and rules.declared.get(text))]
        is_missing = pc.is_in(pc.utf8_lower(texts), pa.array(missing)).to_numpy(zero_copy_only=False)
        is_text = np.isnan(stored_numbers) & ~is_missing
        is_number_text = is_text & _matches(texts, _NUMBER_PATTERNS["."])
        is_left = is_text & ~is_number_text
        needs_comma = _matches(texts.filter(is_left), _NUMBER_PATTERNS[","])
        is_number_text[is_left] = needs_comma

        numbers = texts.filter(is_number_text)
        fits = {".": not needs_comma.any(), ",": _all_match(numbers, _NUMBER_PATTERNS[","])}
        decimal_marks = frozenset(mark for mark in fits if fits[mark])
        if _matches(numbers.filter(pc.starts_with(numbers, "0")), r"^0\d+$").any():
            decimal_marks = frozenset()  # Codes with leading zeros are not numbers.

        return cls(
            codes=codes,
            texts=texts,
            stored_numbers=stored_numbers,
            is_number_text=is_number_text,
            decimal_marks=decimal_marks,
            word_places=np.flatnonzero(is_text & ~is_number_text),
        )

    def without_flags(self, name: str, rules: SuppressionRules) -> "_Column":
        """With `31 p` and `12*` as 31 and 12, if that leaves a column of numbers that are no labels."""
        sample = self.texts.take(self.word_places[:_WORDS_SAMPLED])
        if not rules.could_be_marks(sample.filter(~_matches(sample, FLAGGED_NUMBER))) or not len(sample):
            return self

        is_declared = pc.is_in(pc.utf8_lower(self.texts), pa.array(list(rules.declared), pa.large_string()))
        is_flagged = _matches(self.texts, FLAGGED_NUMBER) & ~is_declared.to_numpy(zero_copy_only=False)
        is_flagged &= ~_matches(self.texts, f"^(?:{PLACEHOLDER})$")
        texts = pc.if_else(is_flagged, pc.replace_substring_regex(self.texts, FLAGGED_NUMBER, r"\1"), self.texts)
        plain = self._parsed(self.codes, texts, self.stored_numbers, rules)
        if not (is_flagged.any() and _is_numeric(plain, rules, is_key=False) and _holds_amounts(name, plain)):
            return self
        return replace(plain, flagged=self.texts.filter(is_flagged))

    @property
    def words(self) -> list[str]:
        return self.texts.take(self.word_places).to_pylist()

    @property
    def proven_mark(self) -> str | None:
        """The decimal mark, if only one fits."""
        return next(iter(self.decimal_marks)) if len(self.decimal_marks) == 1 else None

    @property
    def fits_either_mark(self) -> bool:
        return len(self.decimal_marks) == 2

    @property
    def dots_may_be_thousands(self) -> bool:
        """Whether `12.400` stands beside `980`, which a program that writes three decimals would have as `980.000`."""
        return self.fits_either_mark and self.first_number(r"^[1-9]\d\d?$") is not None

    def as_text(self) -> np.ndarray:
        """The text of each row, or NaN."""
        texts = self.texts.to_numpy(zero_copy_only=False)
        return np.where(np.isin(texts, _MISSING_TEXT), np.nan, texts)[self.codes]

    def first_number(self, pattern: str) -> str | None:
        """The first number in text that has this pattern in it."""
        found = np.flatnonzero(self.is_number_text & _matches(self.texts, pattern))
        return self.texts[int(found[0])].as_py() if len(found) else None

    def distinct_values(self, decimal: str) -> np.ndarray:
        """The number in each distinct cell, or NaN."""
        values = self.stored_numbers.copy()
        values[self.is_number_text] = _parse_numbers(self.texts.filter(self.is_number_text), decimal)
        return values


def with_numbers(
    cells: pd.DataFrame,
    decimal: str | None = None,
    separator: str | None = ",",
    rules: SuppressionRules | None = None,
    keys: Collection[str] = (),
    *,
    counts: Collection[str] = (),
    drop_flags: bool = False,
    asks_later: bool = False,
) -> ConvertedTable:
    """Convert every all-number column of a table of text; blanks become missing.

    A column such as `1,234` follows the decimal mark that the other columns prove, or `decimal`. Without
    either, `1.234` is a decimal number, unless something suggests otherwise: another column, a name such as
    `population`, being among the `counts`, a number such as `980` beside it, semicolons, or being text in a workbook,
    whose `separator` is None.

    Counts with marks such as `<5` among them become numbers and keep those marks, except in the columns `keys`.
    With `drop_flags`, so do those with flags after some numbers, such as `31 p`.

    A decimal mark that is in doubt is asked for. With `asks_later`, that waits until the column is used, if the table
    has other amounts to use.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not '{decimal}'.", "decimal")
    rules = rules or SuppressionRules()

    as_written = {name: _Column.of(column, rules) for name, column in cells.items() if _holds_text(column)}
    text_columns = {
        name: column.without_flags(name, rules) if drop_flags and name not in keys else column
        for name, column in as_written.items()
    }
    numeric = {name for name, column in text_columns.items() if _is_numeric(column, rules, is_key=name in keys)}

    proven_marks = {text_columns[name].proven_mark for name in numeric} - {None}
    table_mark = decimal or (next(iter(proven_marks)) if len(proven_marks) == 1 else None)
    may_have_decimal_commas = separator in (";", None) or "," in proven_marks

    converted = dict(cells.items())
    notes = []
    questions = []
    for name, column in text_columns.items():
        values = None
        if name in numeric:
            mark = column.proven_mark or table_mark
            if mark is None:
                is_count = name in counts or _is_named_as_count(name)
                questions += _doubts_of_mark(name, column, doubt_dots=may_have_decimal_commas or is_count)
            notes += _notes_on_reading(name, column, follows_other_commas=mark == "," and not decimal)
            values = rules.restore_marks(name, column.distinct_values(mark or "."), column.word_places, column.words)
        if values is not None and column.flagged is not None:
            notes.append(_note_on_flags(name, column.flagged))

        by_row = as_written[name].as_text() if values is None else _as_integers_if_whole(values[column.codes])
        converted[name] = pd.Series(by_row, cells.index, dtype=by_row.dtype)

    rows = pd.DataFrame(converted, index=cells.index, copy=False)
    in_doubt = [name for question in questions for name in question.columns]
    if questions and not (asks_later and _has_other_amounts(rows, in_doubt, keys)):
        raise _refusal(questions[0])
    notes += [f"{question.problem} That must be settled before the column is used." for question in questions]
    return ConvertedTable(rows, notes, tuple(questions))


def with_marks(attributes: pd.DataFrame, rules: SuppressionRules) -> pd.DataFrame:
    """A map's columns, in which text stays text unless it is counts with suppressed ones among them."""
    changed = {}
    for name, column in with_numbers(attributes, decimal=".", rules=rules).rows.items():
        marked = rules.mark_declared(column)
        if has_marks(marked) or (rules.declared and marked.dtype.kind == "f"):
            changed[name] = marked
    return attributes.assign(**changed)


def mostly_numbers(column: pd.Series) -> bool:
    """Whether most cells that are not blank are numbers. The others are then mistakes, not the levels of a factor."""
    return bool(pd.to_numeric(column.dropna(), errors="coerce").notna().mean() > 0.5)


def _holds_text(column: pd.Series) -> bool:
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) not in ("date", "datetime", "boolean")
    return isinstance(column.dtype, pd.StringDtype)


def _is_numeric(column: _Column, rules: SuppressionRules, *, is_key: bool) -> bool:
    """Whether a column has numbers alone, or with what could be the marks of suppressed counts."""
    if not column.decimal_marks:
        return False
    if not len(column.word_places):
        return True
    return not is_key and rules.could_be_marks(column.texts.take(column.word_places))


def _holds_amounts(name: str, column: _Column) -> bool:
    """By its name, or else by having more different numbers than a scale of grades has."""
    if names_labels(name):
        return False
    role = suggested_role(name)
    numbers = len(pc.unique(column.texts.filter(column.is_number_text))) + np.isfinite(column.stored_numbers).sum()
    return role is not None or mentions(name, "ratio") or bool(numbers > _MOST_GRADES)


def _note_on_flags(name: str, flagged: pa.Array) -> str:
    texts = flagged.to_pylist()
    flags = sorted({text.lstrip("-+−0123456789.,%" + _SPACES) for text in texts})
    return f"In '{name}', numbers were read without their flags: {listing(flags)}. Look up what these mean."


def _is_named_as_count(name: str) -> bool:
    return suggested_role(name) in ("cases", "population") or words_of(name) == ["total"]


def _doubts_of_mark(name: str, column: _Column, *, doubt_dots: bool) -> list[Question]:
    """The question on a column that fits either decimal mark, if it has a comma, or a dot that is in doubt."""
    doubtful_marks = "[,.]" if doubt_dots or column.dots_may_be_thousands else ","
    text = column.first_number(doubtful_marks)
    if not text:
        return []

    with_point = f"{_parse_number(text, '.'):.15g}"
    with_comma = f"{_parse_number(text, ','):.15g}"
    question = Question(
        option=DECIMAL,
        topic="The decimal mark is",
        problem=f"In column '{name}', '{text}' could be {with_point} or {with_comma}.",
        advice=_advice_on_mark(Face.TYPED),
        columns=(name,),
        answers=(
            Answer(f"A point: it is {with_point}", DECIMAL, "."),
            Answer(f"A comma: it is {with_comma}", DECIMAL, ","),
        ),
    )
    return [question]


def _advice_on_mark(face: Face) -> str:
    return f"Say whether the decimal mark is '.' or ',' {face.option(DECIMAL)}."


def _refusal(question: Question) -> InputError:
    return InputError.worded(lambda face: f"{question.problem} {_advice_on_mark(face)}", DECIMAL, question.answers)


def _has_other_amounts(rows: pd.DataFrame, in_doubt: Collection[str], keys: Collection[str]) -> bool:
    """Whether the table is of any use without the columns `in_doubt`, none of which may be a key."""
    others = [name for name in rows if name not in (*in_doubt, *keys) and holds_numbers(rows[name])]
    amounts = [name for name in others if not names_labels(name)]
    return bool(amounts) and set(in_doubt).isdisjoint(keys)


def _notes_on_reading(name: str, column: _Column, *, follows_other_commas: bool) -> list[str]:
    notes = []
    if column.fits_either_mark and follows_other_commas:
        text = column.first_number("[.,]")
        if text:
            notes.append(
                f"Other columns have decimal commas, so in '{name}', '{text}' is {_parse_number(text, ','):g}."
            )
    if column.first_number("%$"):
        notes.append(f"Percentages in '{name}' were read as shares: 12% is 0.12.")
    return notes


def _normalised_with_blank(texts: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The texts stripped, with ordinary digits for the full-width ones of East Asia, and with a blank at the end."""
    chunks = texts.chunks if isinstance(texts, pa.ChunkedArray) else [texts]
    stripped = pc.utf8_trim_whitespace(pa.concat_arrays([*chunks, pa.array([""], pa.large_string())]))
    if pc.all(pc.string_is_ascii(stripped)).as_py():
        return stripped

    is_full_width = pc.match_substring_regex(stripped, _FULL_WIDTH_NUMBER)
    return pc.if_else(is_full_width, pc.utf8_normalize(stripped, "NFKC"), stripped)


def _matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def _all_match(texts: pa.Array, pattern: str) -> bool:
    """The first few mostly settle it, which spares looking at a long column whole."""
    return bool(_matches(texts[:_WORDS_SAMPLED], pattern).all() and _matches(texts, pattern).all())


def _parse_numbers(texts: pa.Array, decimal: str) -> np.ndarray:
    """Texts that all have the pattern of numbers under this decimal mark. 12% is 0.12."""
    unfamiliar_to_arrow = r"[^-0-9.eE]" if decimal == "." else r"[^-0-9]"
    if not _matches(texts, unfamiliar_to_arrow).any():
        return pc.cast(texts, pa.float64()).to_numpy()

    plain = pc.replace_substring_regex(texts, f"[{_SPACES}%{_THOUSANDS_MARK[decimal]}]|^[+]", "")
    plain = pc.replace_substring(plain, decimal, ".")
    plain = pc.replace_substring(plain, "−", "-")
    return pc.cast(plain, pa.float64()).to_numpy() / np.where(_matches(texts, "%$"), 100, 1)


def _parse_number(text: str, decimal: str) -> float:
    return _parse_numbers(pa.array([text]), decimal)[0]


def _as_integers_if_whole(values: np.ndarray) -> np.ndarray:
    if values.dtype != float:
        return values
    are_exact = np.abs(values).max(initial=0) < _LARGEST_EXACT_INTEGER
    return values.astype("int64") if are_exact and (values == np.rint(values)).all() else values
