"""Parameters in words."""

import re

import pytest

import spatialapp as sa
from spatialapp.models.presets import PRESETS
from spatialapp.models.resolving.model import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from spatialapp.wording.names import in_words, parameter_title


def test_every_parameter_of_every_term_has_a_title_of_its_own():
    study = sa.example("south-carolina-simulated")
    plain = ModelSpec("cases ~ x2 + x3", expected="expected")
    specs = [preset.apply(study, plain) for preset in PRESETS.values() if not preset.obstacle(study, plain)]
    specs += [ModelSpec(f"cases ~ {name}()", "negative_binomial", zero=f"~ {name}()") for name in TERMS]
    for spec in specs:
        names = [name for parameter in resolve(study, spec).parameters for name in parameter.scales]
        titles = {parameter_title(name, study.table) for name in names}
        assert len(titles) == len(names)
        assert not [title for title in titles if re.search(r"\w[._:(]\w", title)]


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("dispersion:icar.sd", "Dispersion, Intrinsic CAR: sd"),
        ("bym.precision_iid", "BYM: precision of the independent part"),
        ("varying(log(x)).spread_temporal", "log(x): spread of the temporal part"),
        ("iid(region).sd", "Independent effects per region: sd"),
        ("zero:age", "Extra zeros: age"),
    ],
)
def test_titles_stand_in_for_names_in_a_sentence(name, title):
    assert in_words(f"The dispersion depends on '{name}'.") == f"The dispersion depends on '{title}'."


def test_a_users_column_keeps_its_name():
    assert in_words("'car.sd' and 'lag' move", ["car.sd", "lag"]) == "'car.sd' and 'lag' move"
