"""Matches the rows of one table to the areas of a map, and turns its text into numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role
from spatialapp.data.cleaning.ids import column_named, distinct_text
from spatialapp.data.cleaning.missing_codes import without_codes
from spatialapp.data.cleaning.numbers import with_numbers
from spatialapp.data.cleaning.ordering import first_rows
from spatialapp.data.cleaning.period_words import without_qualifiers
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.printed_totals import PrintedTotals, settle_marks
from spatialapp.data.cleaning.suppression import rows_at, split_marks
from spatialapp.data.identity.areas import match_areas
from spatialapp.data.identity.near import near_matches
from spatialapp.data.joining.frames import AREA_POSITION
from spatialapp.data.joining.options import JoinOptions
from spatialapp.data.joining.skipped_rows import SkippedRows, column_totals
from spatialapp.data.merging.rows import Merged, merge_rows
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import Answer, InputError, count, listing
from spatialapp.faces import Face

# A message on unmatched rows gives the totals of at most this many columns.
_TOTALS_NAMED = 6
_PAIRS_NAMED = 3
LIKELY_PAIRS = "Spelled alike:"


@dataclass(frozen=True, eq=False)
class Matched:
    """A table's `rows` of data, with their types.

    `area` is each row's position in the map's ids, or -1, and `ids` its id as the file spells it. `dropped` marks the
    rows that the option `recode` leaves out. Where areas are merged, `member` is each row's position in `members`,
    which are the map's ids and then those that were merged into them.
    """

    rows: pd.DataFrame
    area: np.ndarray
    ids: np.ndarray
    dropped: np.ndarray
    notes: list[str]
    preparation: Preparation
    member: np.ndarray
    members: pd.Index

    @property
    def unmatched(self) -> np.ndarray:
        """The rows whose id is not on the map."""
        return self.area < 0

    @property
    def kept(self) -> np.ndarray:
        """The rows that go into the study."""
        return ~self.unmatched & ~self.dropped

    @property
    def moved(self) -> np.ndarray:
        """The rows that are kept, under the id of a merged area that is not their own."""
        return self.kept & (self.member != self.area)

    def likely_pairs(self, ids: pd.Index) -> dict[str, str]:
        """For a few unmatched ids, the area without rows that each is most like."""
        near = near_matches(set(self.ids[self.unmatched]), ids.delete(np.unique(self.area[~self.unmatched])))
        return {identifier: areas[0] for identifier, areas in islice(near.items(), _PAIRS_NAMED)}

    def merged_rows(self, options: JoinOptions, *, absent_is_zero: bool) -> Merged:
        """As `kept_rows`, with the rows of merged areas added up."""
        rows = self.kept_rows()
        if not options.merging.units.units:
            return Merged(rows, into=np.arange(len(rows)))

        keys = [name for key in (*options.keys, *options.add_up) if (name := column_named(key, rows))]
        member = self.members.to_numpy(object)[self.member[self.kept]]
        merged = merge_rows(
            rows.drop(columns=AREA_POSITION), member, options.merging, keys, absent_is_zero=absent_is_zero
        )
        area = rows[AREA_POSITION].to_numpy()[first_rows(merged.into)]
        return replace(merged, rows=merged.rows.assign(**{AREA_POSITION: area}))

    def kept_rows(self) -> pd.DataFrame:
        """The rows that are kept, with the column `AREA_POSITION`."""
        rows = self.rows if self.kept.all() else rows_at(self.rows, self.kept)
        return rows.assign(**{AREA_POSITION: self.area[self.kept]})


def match_rows(table: TextTable, id_column: str, ids: pd.Index, options: JoinOptions, field: str = "id") -> Matched:
    """Match a table to the map's `ids`. `field` is "id" for the main table, and the keyword of any other."""
    text_of_row, texts = distinct_text(table.cells[id_column])
    units = options.merging.units
    members = units.with_members(ids)
    matches, notes_on_ids = match_areas(texts, members, options.same_areas, field)
    member_of_text = pd.Index([matches.get(text) for text in texts], dtype=object)
    member = members.get_indexer(member_of_text)[text_of_row]
    area = ids.get_indexer(member_of_text.map(units.id_of))[text_of_row] if units.units else member
    row_ids = texts[text_of_row]

    cells = table.cells.drop(columns=id_column)
    skipped = SkippedRows.find(cells, row_ids, member, id_column, options)
    is_data = skipped.is_data

    keys = [key for key in options.keys if key in cells]
    data = cells if is_data.all() else cells[is_data]
    data, notes_on_periods = without_qualifiers(data, options.time, text_of_row[is_data], options.strata)
    rows, notes_on_numbers, doubts_of_numbers = with_numbers(
        data,
        options.decimal,
        table.separator,
        rules=options.rules,
        keys=keys,
        counts=_unnamed_populations(cells, keys) if field == "population_table" else (),
        drop_flags=True,
        asks_later=True,
    )
    totals = PrintedTotals(cells, member, is_data, is_total=skipped.total | skipped.subtotal)
    rows, notes_on_marks, of_marks = settle_marks(rows, totals, options.rules, keys)

    dropped = np.zeros(len(rows), bool)
    for name in rows:
        if name in options.strata and options.recode:
            rows[name], is_left_out = _recode(rows[name], options.recode)
            dropped |= is_left_out
        elif name not in keys and options.rules.declared:
            rows[name] = options.rules.mark_declared(rows[name])

    kept = (area[is_data] >= 0) & ~dropped
    rows, preparation = without_codes(
        rows, row_ids[is_data], codes=options.codes, rules=options.rules, keys=keys, kept=kept
    )
    notes_on_skipped = skipped.notes(cells, row_ids, member, rows, options)
    return Matched(
        rows=rows.reset_index(drop=True),
        area=area[is_data],
        ids=row_ids[is_data],
        dropped=dropped,
        notes=[*table.notes, *notes_on_ids, *notes_on_skipped, *notes_on_periods, *notes_on_numbers, *notes_on_marks],
        preparation=Preparation(questions=doubts_of_numbers) + preparation + of_marks,
        member=member[is_data],
        members=members,
    )


def _unnamed_populations(cells: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """In a population table with no column named like a denominator, those that must hold the populations."""
    if any(suggested_role(name) in ("population", "expected", "trials") for name in cells):
        return []
    return [name for name in cells if name not in keys and suggested_role(name) is None]


def _recode(column: pd.Series, recode: Mapping[str, str]) -> tuple[pd.Series, np.ndarray]:
    """A stratum with its levels renamed, and a mask of the rows whose level was renamed to nothing."""
    text_of_row, texts = distinct_text(column)
    is_renamed = np.array([text in recode for text in texts], bool)
    if not is_renamed.any():
        return column, np.zeros(len(column), bool)

    new_texts = np.array([recode.get(text, text) for text in texts], dtype=object)
    is_blank = new_texts == ""
    renamed = pd.Series(np.where(is_blank, np.nan, new_texts)[text_of_row], column.index, object)
    return renamed, (is_renamed & is_blank)[text_of_row]


def check_matched(matched: Matched, ids: pd.Index, keys: Sequence[str], *, drop_unmatched: bool) -> list[str]:
    """Refuse rows of the main table that match no area, unless they may be dropped. Returns notes on what was."""
    if matched.unmatched.all():
        raise InputError(
            f"No id in the table is on the map. The table has {listing(pd.unique(matched.ids), 3)}; the map has "
            f"{listing(ids, 3)}. Choose id columns that hold the same codes.",
            "id",
        )
    if not matched.kept.any():
        raise InputError(
            "Recoding leaves out every row. Recode fewer levels.",
            "recode",
            on_screen="The renaming of levels leaves out every row. Leave out fewer levels.",
        )

    notes = []
    if matched.dropped.any():
        notes.append(
            f"Left out {count(int(matched.dropped.sum()), 'row')} by their levels of the strata, as you chose."
        )
    if matched.unmatched.any():
        problem = _describe_unmatched(matched, ids, keys)
        if not drop_unmatched:
            raise _refusal_of_unmatched(problem, matched, ids)
        guesses = guesses_at_pairs(matched.likely_pairs(ids))
        notes.append(" ".join([problem, "These rows were dropped, as you chose.", *guesses]))
    return notes


def _refusal_of_unmatched(problem: str, matched: Matched, ids: pd.Index) -> InputError:
    pairs = matched.likely_pairs(ids)
    problem = " ".join([problem, *guesses_at_pairs(pairs)])
    flags = " ".join(f'--same-area "{identifier}={area}"' for identifier, area in pairs.items())
    pairing = f" If they are spelled otherwise on the map, pair them ({flags})." if pairs else ""
    can_pair = len(np.unique(matched.area[~matched.unmatched])) < len(ids)
    return InputError(
        f"{problem} Correct the ids, or choose to drop unmatched rows (--drop-unmatched).{pairing} If "
        "boundaries changed, give the old and new ids (--merge-areas).",
        "drop_unmatched",
        on_screen=f"{problem} Correct the ids, {'pair them below, ' if can_pair else ''}or drop these rows. "
        f"If boundaries changed, give the old and new ids {Face.APP.option('merge_areas')}.",
        answers=[Answer("Drop these rows", "drop_unmatched", value=True)],
    )


def _describe_unmatched(matched: Matched, ids: pd.Index, keys: Sequence[str]) -> str:
    """Names the ids on both sides that found no partner, and the counts at stake."""
    unmatched = matched.unmatched
    named = listing(text or "(blank)" for text in sorted(set(matched.ids[unmatched])))
    sentences = [f"The map has no area for {count(int(unmatched.sum()), 'table row')}: {named}."]

    totals = column_totals(matched.rows.drop(columns=[key for key in keys if key in matched.rows]), unmatched)
    counts = [name for name in totals if totals[name].is_integer() and suggested_role(name) not in ("time", "stratum")]
    cases_first = sorted(counts, key=lambda name: suggested_role(name) != "cases")
    at_stake = []
    for name in cases_first[:_TOTALS_NAMED]:
        suppressed = int(split_marks(matched.rows[name]).is_marked[unmatched].sum())
        besides = f" besides {count(suppressed, 'suppressed count')}" if suppressed else ""
        at_stake.append(f"{name} = {totals[name]:,.0f}{besides}")
    if at_stake:
        sentences.append(f"They total {', '.join(at_stake)}.")

    without_rows = ids.delete(np.unique(matched.area[~unmatched]))
    if len(without_rows):
        sentences.append(f"On the map but not in the table: {listing(without_rows)}.")
    return " ".join(sentences)


def guesses_at_pairs(likely_pairs: Mapping[str, str]) -> list[str]:
    """A sentence on the unmatched ids that are spelled much like an area without rows, if any are."""
    pairs = [f"'{identifier}' and the map's '{area}'" for identifier, area in likely_pairs.items()]
    return [f"{LIKELY_PAIRS} {'; '.join(pairs)}."] if pairs else []
