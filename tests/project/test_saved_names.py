"""The names that files depend on. If one of these tests fails, older files or resume folders would no longer work."""

from dataclasses import fields, replace

import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.data.cleaning.intake import Intake, SuppressedCases
from spatialapp.data.cleaning.preparation import Preparation, Question
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.reading.files import Source
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study
from spatialapp.errors import Answer
from spatialapp.project import checkpoints
from spatialapp.project.storage.flat_records import KEYS
from tests.data.helpers import CASES, IDS, counts_table, said, squares, written

# A resume key hashes these fields in this order, with those of the model, the sampling and the roles in `KEYS`.
HASHED = {
    Study: (
        "shapes table neighbours name notes roles time sources steps strata suppressed intake map_order "
        "map_columns preparation id_titles"
    ),
    Neighbours: "ids links rule notes snap snapped near added removed",
    Source: "argument name sha256 size path",
    Strata: "columns table row own added reference by_period standardised",
    Intake: (
        "rows unmatched_rows totals unmatched_totals behind unmatched_hidden incomplete in_intervals moved_rows "
        "moved_totals"
    ),
    SuppressedCases: "cells at_least at_most",
    Preparation: "remarks questions labels area_totals each_row settled_marks carried merged",
    Question: "option topic problem advice columns answers needs_area_total only_scales",
    Answer: "label option value",
}


def field_names(kind):
    return tuple(field.name for field in fields(kind))


@pytest.mark.parametrize("kind", KEYS)
def test_a_flat_record_has_a_key_for_each_field(kind):
    assert KEYS[kind] == field_names(kind)


@pytest.mark.parametrize("kind", HASHED)
def test_resume_keys_hash_the_fields_that_they_always_did(kind):
    """A new field goes here, and into `_LATER_FIELDS` of project/checkpoints.py."""
    assert field_names(kind) == tuple(HASHED[kind].split())


def test_reworded_notes_are_hashed_in_the_words_of_the_first_release(tmp_path):
    table = counts_table(cases=["<5", 0, *CASES[2:]], income=1.5, sex=["Other", *"FFFFFFFF"])
    table = pd.concat([table, table[:1].assign(sex="F")])
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        table.to_excel(book, sheet_name="Cases", index=False)
        table.to_excel(book, sheet_name="Copy", index=False)
    shapes = squares(IDS)
    shapes.loc[8, "geometry"] = shapes.geometry.translate(0.05)[8]
    covariates = pd.DataFrame({"code": IDS[1:], "income": 2.5})
    study = sa.load(shapes, tmp_path / "book.xlsx", id="code", area_table=covariates, strata="sex", recode="Other=")

    first_words = [
        "Read the sheet 'Cases' of 'book.xlsx', not 'Copy' (option: sheet).",
        "Left out 1 row by recoding, as you chose.",
        "The area table lacks rows for 1 area. Their values count as missing.",
        "The area table also has 'income'. The values of the main table are used.",
        "The column also shows zeros, so it may mean 1 to 4 (option: suppressed).",
        "would snap them (option: snap).",
    ]
    hashed = b" ".join(checkpoints._pieces(study)).replace(b"\\'", b"'")
    assert [words for words in first_words if words.encode() not in hashed] == []
    assert not any(words in said(study) for words in first_words)


@pytest.mark.parametrize(
    ("name", "content", "first_notes"),
    [
        (
            "n.graph",
            "4\n1 1 2\n2 2 1 3\n3 2 2 4\n4 1 3\n",
            ["'n.graph' has no ids. Its areas were taken in id order, which fits the map."],
        ),
        (
            "n.csv",
            "8,9\na,c\nb,d\na,d\n",
            ["Took the first line of 'n.csv' as a header: '8', '9' are not on the map."],
        ),
    ],
)
def test_notes_on_neighbour_files_are_hashed_in_their_first_words(tmp_path, name, content, first_notes):
    graph = sa.load(squares("abcd"), id="code", neighbours=written(tmp_path, name, content)).neighbours
    assert first_notes in checkpoints._field_values(replace(graph, links=None))
