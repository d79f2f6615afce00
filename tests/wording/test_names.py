"""Parameters and effects in words."""

import re
from dataclasses import replace

import numpy as np
import pytest

import spatialapp as sa
from spatialapp.models.presets import PRESETS
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from spatialapp.wording.names import Titles


@pytest.fixture(scope="module")
def titles():
    study = sa.example("south-carolina-simulated")
    rows = np.arange(len(study.table))
    table = study.table.assign(x=1.0 + rows % 7, age=rows % 5, region=np.where(rows % 2, "north", "south"))
    terms = "lag() + bym() + iid(region) + interaction() + interaction(type=3)"
    specs = [
        ModelSpec(f"cases ~ {terms}", "negative_binomial", dispersion="~ icar()", zero="~ age + bym2()"),
        ModelSpec("cases ~ varying(log(x), select=True)", expected="expected"),
        ModelSpec("cases ~ car()"),
    ]
    return Titles.of(*(resolve(replace(study, table=table), each) for each in specs))


def test_every_parameter_of_every_term_has_a_title_of_its_own():
    study = sa.example("south-carolina-simulated")
    plain = ModelSpec("cases ~ x2 + x3", expected="expected")
    specs = [preset.apply(study, plain) for preset in PRESETS.values() if not preset.obstacle(study, plain)]
    specs += [ModelSpec(f"cases ~ {name}()", "negative_binomial", zero=f"~ {name}()") for name in TERMS]
    for spec in specs:
        model = resolve(study, spec)
        names = [name for parameter in model.parameters for name in parameter.scales]
        titles = Titles.of(model).choices(names)
        assert len(titles) == len(names)
        assert not [title for title in titles if re.search(r"\w[._:(]\w", title)]


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("dispersion:icar.sd", "Dispersion, Intrinsic CAR: sd"),
        ("bym.precision_iid", "BYM: precision of the independent part"),
        ("varying(log(x)).spread_temporal", "log(x): spread of the temporal part"),
        ("iid(region).sd", "Independent effects per region: sd"),
        ("interaction(3).sd", "Space-time interaction type 3: sd"),
        ("zero:age", "Extra zeros: age"),
        ("lag", "Neighbours' outcome"),
    ],
)
def test_titles_stand_in_for_names_in_a_sentence(titles, name, title):
    assert titles.parameter(name) == title
    assert titles.in_sentence(f"The dispersion depends on '{name}'.") == f"The dispersion depends on '{title}'."


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("spatial_effect", "Spatial effect"),
        ("lag", "Neighbours' outcome effect"),
        ("interaction(3)", "Space-time interaction effect (type 3)"),
        ("zero:bym2.spatial", "BYM2 effect, smooth part in the zero part"),
    ],
)
def test_effects_have_titles(titles, name, title):
    assert titles.effect(name) == title


def test_a_users_column_keeps_its_name(titles):
    sentence = "'car.sd' and 'lag' move"
    assert titles.in_sentence(sentence) != sentence
    assert titles.keeping(["car.sd", "lag"]).in_sentence(sentence) == sentence
