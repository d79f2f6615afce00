"""The names that files depend on. If one of these tests fails, older files or resume folders would no longer work."""

from dataclasses import fields

import pytest

from spatialapp.data.cleaning.intake import Intake, SuppressedCases
from spatialapp.data.cleaning.preparation import Answer, Preparation, Question
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.reading.files import Source
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study
from spatialapp.project.storage.flat_records import KEYS

# A resume key hashes these fields in this order, with those of the model, the sampling and the roles in `KEYS`.
HASHED = {
    Study: (
        "shapes table neighbours name notes roles time sources steps strata suppressed intake map_order "
        "map_columns preparation"
    ),
    Neighbours: "ids links rule notes snap snapped near added removed",
    Source: "argument name sha256 size path",
    Strata: "columns table row own added reference by_period standardised",
    Intake: "rows unmatched_rows totals unmatched_totals behind unmatched_hidden incomplete",
    SuppressedCases: "cells at_least at_most",
    Preparation: "remarks questions labels area_totals each_row",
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
