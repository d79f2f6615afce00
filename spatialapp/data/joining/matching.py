"""Matches the rows of one table to the areas of a map, and sets aside the rows that are not data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggests
from spatialapp.data.cleaning.ids import as_text, column_named, distinct_text, folded, match_ids
from spatialapp.data.cleaning.intake import HiddenCases
from spatialapp.data.cleaning.missing_codes import Codes, without_codes
from spatialapp.data.cleaning.numbers import with_numbers
from spatialapp.data.cleaning.ordering import combined, ranks
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import Rules, has_marks, holds_numbers, split
from spatialapp.data.joining.absence import Absent
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, count, listing, unknown

TOTAL = re.compile(
    r"(?i)(grand |sub-?|state |national |overall )?totals?\b.{0,40}|sum|all|overall|totale|totaal|(ins)?gesamt|summe"
)
_TOTAL_LEVEL = re.compile(r"(?i)(grand |sub-?)?totals?:?")
_MARGIN = re.compile(
    r"(?i)(grand |sub-?)?totals?:?|sum|overall|totale|totaal|(ins)?gesamt|ensemble|persons|"
    r"(all|both|total)( (ages?|races|sexes|genders|persons|years|population))?"
)


@dataclass(frozen=True)
class Reading:
    """How the tables of one study are read. `recode` renames levels of the strata, and drops those renamed to ""."""

    time: str | None = None
    strata: tuple[str, ...] = ()
    decimal: str | None = None
    rules: Rules = field(default_factory=Rules)
    recode: Mapping[str, str] = field(default_factory=dict)
    codes: Codes = field(default_factory=Codes)
    add_up: tuple[str, ...] = ()
    absent: Absent | None = None
    repeated: str | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        return (*filter(None, [self.time]), *self.strata)


@dataclass(frozen=True, eq=False)
class Matched:
    """A table's data rows with their types. `area` is each row's position in the map's ids, or -1.

    `ids` is each row's id as the file spells it, and `dropped` marks the rows that `recode` leaves out.
    """

    rows: pd.DataFrame
    area: np.ndarray
    ids: np.ndarray
    dropped: np.ndarray
    notes: list[str]
    preparation: Preparation

    @property
    def kept(self) -> np.ndarray:
        return (self.area >= 0) & ~self.dropped

    def kept_rows(self) -> pd.DataFrame:
        """A column of counts whose only marks were in other rows is plain numbers again."""
        if self.kept.all():
            return self.rows
        rows = self.rows[self.kept]
        mixed = [name for name in rows if has_marks(self.rows[name])]
        return rows.assign(**{name: split(rows[name])[0] for name in mixed if not has_marks(rows[name])})


def find_column(name: str, columns: Sequence[str], what: str, field: str) -> str:
    if (found := column_named(str(name), columns)) is None:
        raise unknown(f"column in {what} named", name, columns, field)
    return found


def matched(table: TextTable, id_column: str, ids: pd.Index, reading: Reading, field: str = "id") -> Matched:
    codes, texts = distinct_text(table.cells[id_column])
    matches, repairs = match_ids(texts, ids, field)
    area = ids.get_indexer(pd.Index([matches.get(text) for text in texts], dtype=object))[codes]
    cells, notes = table.cells.drop(columns=id_column), [*table.notes, *repairs]
    keys = [key for key in reading.keys if key in cells]

    total, filler = np.zeros((2, len(cells)), bool)
    lost = np.flatnonzero(area < 0)
    if len(lost):
        # In an extract of one level, such as sex = Total, that word marks no row as a total.
        labelling = [name for name, column in cells.items() if not _matches(column, _TOTAL_LEVEL)[area >= 0].all()]
        strangers = pd.Series(texts[codes[lost]], dtype=object)
        total[lost], filler[lost] = _not_data(cells.iloc[lost], strangers, id_column, lost, labelling)
    margin = _margins(cells, area, keys, reading.time)
    if filler.any():
        lines = (" ".join([texts[codes[k]], *as_text(cells.iloc[k])]).strip() for k in np.flatnonzero(filler)[:4])
        notes.append(f"Skipped {count(int(filler.sum()), 'row')} of headings or remarks: {listing(lines, 3)}.")
    if margin.any():
        notes.append(f"Skipped {count(int(margin.sum()), 'row')} of subtotals, whose cases are in other rows.")
    data = ~(total | filler | margin)
    unnamed = [name for name in cells if name not in keys and suggests(name) is None]
    has_no_population = field == "population_table" and not {"population", "expected", "trials"} & set(
        map(suggests, cells)
    )
    rows, more = with_numbers(
        cells if data.all() else cells[data],
        reading.decimal,
        table.separator,
        reading.rules,
        keys,
        counts=unnamed if has_no_population else (),
    )
    dropped = np.zeros(len(rows), bool)
    for name in rows:
        if name in reading.strata and reading.recode:
            rows[name], gone = _recoded(rows[name], reading.recode)
            dropped |= gone
        elif name not in keys and reading.rules.declared:
            rows[name] = reading.rules.coded(rows[name])
    subtotal_area = area[margin]
    area, row_ids = area[data], texts[codes[data]]
    rows, preparation = without_codes(rows, row_ids, reading.codes, reading.rules, keys, (area >= 0) & ~dropped)
    if margin.any():
        notes += _lacking_parts(cells[margin], subtotal_area, rows, area, reading.time)
    if total.any():
        notes.append(_total_note(cells[total], rows, reading.rules, last=bool(total[-1])))
    return Matched(rows.reset_index(drop=True), area, row_ids, dropped, notes + more, preparation)


def _matches(column: pd.Series, pattern: re.Pattern[str]) -> np.ndarray:
    if column.dtype.kind != "O":
        return np.zeros(len(column), bool)
    return column.isin(
        [cell for cell in _few_distinct(column) if isinstance(cell, str) and pattern.fullmatch(cell.strip())]
    ).to_numpy(bool)


def _few_distinct(column: pd.Series) -> list[object]:
    """The distinct cells, or none in a column that has too many to be labels."""
    try:
        return [] if column.iloc[:5000].nunique() > 2500 else column.unique().tolist()
    except TypeError:
        return []


def _not_data(
    cells: pd.DataFrame, ids: pd.Series, id_column: str, places: np.ndarray, labelling: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Among rows that match no area: the totals, and the repeated headers, units and remarks.

    `places` are their positions in the table, and `labelling` the columns in which "Total" marks a total.
    """
    total = _matches(ids, TOTAL)
    if len(cells) > 5000:
        return total, (ids == id_column).to_numpy()
    texts = pd.DataFrame({name: as_text(column).to_numpy() for name, column in cells.items()}, ids.index, dtype=object)
    for name, column in texts.items():
        total = (
            total
            | (_matches(column, _TOTAL_LEVEL) & (name in labelling))
            | (_matches(column, TOTAL) & (ids == "").to_numpy())
        )
    filled = (texts != "").sum(axis=1)
    digits = texts.sum(axis=1).astype(str).str.contains(r"\d")
    remark = (filled == 0) & ((ids == "") | ids.str.contains(r":|\S+ \S+ \S+ \S+ \S+|^[*#]")) & (texts.shape[1] > 0)
    units = (places == 0) & ~digits & ((ids == "") | ids.str.contains(r"^[(\[]|^-$")) & (texts.shape[1] > 0)
    return total, (remark | units | (ids.map(folded) == folded(id_column))).to_numpy(bool) & ~total


def _margins(cells: pd.DataFrame, area: np.ndarray, keys: Sequence[str], time: str | None) -> np.ndarray:
    """Rows such as sex = Total, in areas and periods that also have the rows which they add up."""
    margin = np.zeros(len(cells), bool)
    if np.bincount(area + 1)[1:].max(initial=0) > 1:
        for name, column in cells.items():
            is_key = name in keys or suggests(name) == "stratum"
            if (said := _matches(column, _MARGIN if is_key else _TOTAL_LEVEL)).any():
                place = combined(area + 1, [ranks(cells[time])] if time in keys and name != time else [])
                margin |= said & (area >= 0) & np.isin(place, place[~said])
    return margin


def _lacking_parts(
    subtotals: pd.DataFrame, subtotal_area: np.ndarray, rows: pd.DataFrame, area: np.ndarray, time: str | None
) -> list[str]:
    """A note if the skipped subtotals hold many more cases than the rows that were kept for them."""
    notes = []
    place = [subtotal_area, *([as_text(subtotals[time]).to_numpy()] if time in subtotals else [])]
    for name, column in rows.items():
        if suggests(name) != "cases" or column.dtype.kind not in "iuf" or column.isna().any():
            continue
        stated = pd.to_numeric(as_text(subtotals[name]), errors="coerce").groupby(place).max().sum()
        if stated > 1.05 * (kept := column[np.isin(area, subtotal_area)].sum()):
            notes.append(
                f"The subtotals give {stated:,.0f} for '{name}', but the rows that were kept add up to only "
                f"{kept:,.0f}. To map the subtotals instead, keep just those rows (option: where)."
            )
    return notes


def _total_note(stated: pd.DataFrame, rows: pd.DataFrame, rules: Rules, last: bool) -> str:
    if len(stated) > 1:
        return f"Skipped {len(stated):,} rows of totals."
    note = f"Skipped {'the last row, which' if last else 'a row that'} is a total."
    for name, total in column_totals(rows).items():
        said = re.sub(r"[\s,.']", "", as_text(stated[name]).iloc[0])
        if suggests(name) != "cases" or not said.isdecimal() or not total.is_integer():
            continue
        hidden = HiddenCases.of(rows[name], rules)
        least = total + hidden.at_least
        most = np.inf if hidden.at_most is None or rows[name].isna().any() else total + hidden.at_most
        if not least <= int(said) <= most:
            amount = f"at least {least:,.0f}" if int(said) < least else f"at most {most:,.0f}"
            amount = f"{least:,.0f}" if least == most else amount
            note += f" It gives {int(said):,} for '{name}', but the other rows add up to {amount}."
    return note


def _recoded(column: pd.Series, recode: Mapping[str, str]) -> tuple[pd.Series, np.ndarray]:
    codes, texts = distinct_text(column)
    if not (named := np.array([text in recode for text in texts], bool)).any():
        return column, named[codes]
    new = np.array([recode.get(text, text) for text in texts], dtype=object)
    return pd.Series(np.where(new == "", np.nan, new)[codes], column.index, object), (named & (new == ""))[codes]


def column_totals(rows: pd.DataFrame, among: np.ndarray | bool = True) -> dict[str, float]:
    """The sum of each column of numbers `among` some rows, without its blanks and suppressed cells."""
    numbers = {name: split(column)[0] for name, column in rows.items() if holds_numbers(column)}
    return {str(name): float(values.sum(where=np.isfinite(values) & among)) for name, values in numbers.items()}


def check_matched(found: Matched, ids: pd.Index, keys: Sequence[str], drop: bool) -> list[str]:
    """Refuse rows that match no area, naming both sides and the counts at stake; or say that they were dropped."""
    lost = found.area < 0
    if lost.all():
        raise InputError(
            f"No id in the table is on the map. The table has {listing(pd.unique(found.ids), 3)}; the map has "
            f"{listing(ids, 3)}. Choose id columns that hold the same codes.",
            "id",
        )
    notes = [f"Left out {count(int(found.dropped.sum()), 'row')} by recoding, as you chose."] * bool(
        found.dropped.any()
    )
    if not found.kept.any():
        raise InputError("Recoding leaves out every row. Recode fewer levels.", "recode")
    if not lost.any():
        return notes
    totals = column_totals(found.rows.drop(columns=[key for key in keys if key in found.rows]), lost)
    counts = [
        name for name, total in totals.items() if total.is_integer() and suggests(name) not in ("time", "stratum")
    ]
    said = []
    for name in sorted(counts, key=lambda name: suggests(name) != "cases"):
        marks = int(split(found.rows[name])[1][lost].sum())
        besides = f" besides {count(marks, 'suppressed count')}" if marks else ""
        said.append(f"{name} = {totals[name]:,.0f}{besides}")
    holding = f" They total {', '.join(said[:6])}." if said else ""
    absent = ids.delete(np.unique(found.area[~lost]))
    other_side = f" On the map but not in the table: {listing(absent)}." if len(absent) else ""
    strangers = listing(key or "(blank)" for key in sorted(set(found.ids[lost])))
    problem = f"The map has no area for {count(int(lost.sum()), 'table row')}: {strangers}.{holding}{other_side}"
    if not drop:
        raise InputError(
            f"{problem} Correct the ids, or choose to drop unmatched rows (--drop-unmatched).", "drop_unmatched"
        )
    return [*notes, f"{problem} These rows were dropped, as you chose."]
