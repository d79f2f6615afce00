"""What a term says of itself is true, and a term that says nothing gets the cautious answers."""

import pytest
import scipy.sparse as sp

from spatialapp.errors import InputError
from spatialapp.models.fields import field_of
from spatialapp.models.resolving.gibbs_limits import gibbs_obstacle
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS, Reveals, TermKind, sd_of
from tests.models.studies import areas, panel, unlinked

ENTRIES = [text for kind in TERMS.values() for text in kind.menu_entries(panel())]


def register(monkeypatch, **answers):
    """A term with a smooth and an independent field."""

    def fields(site):
        identity = sp.eye_array(site.size)
        return field_of(identity + site.graph.laplacian), field_of(identity)

    kind = TermKind("twofold", "Twofold", "Two fields.", lambda site: (sd_of(site),), fields, **answers)
    monkeypatch.setitem(TERMS, kind.name, kind)


@pytest.mark.parametrize("text", ENTRIES)
def test_what_a_term_says_of_its_fields_is_true(text):
    model = resolve(panel(), ModelSpec(f"y ~ {text}"))
    (term,) = model.terms
    assert term.kind.field_count == len(term.fields)
    if term.over != "periods":
        assert term.constraint_count == sum(
            len((field.walks.over_areas if field.walks else field).constraints) for field in term.fields
        )
    if term.kind.suggested_for_gibbs:
        assert gibbs_obstacle(model) is None


def test_a_term_that_says_nothing_is_named_described_and_withheld(monkeypatch):
    register(monkeypatch)
    model = resolve(areas(), ModelSpec("y ~ twofold()").with_priors("twofold.precision=gamma(1, 1)"))
    (term,) = model.terms
    assert {"twofold", "twofold.spatial", "twofold.sd"} <= set(model.names)
    assert term.description == "a random effect (Twofold)"
    assert [str(name) for name in term.revealing_effects] == ["twofold.spatial"]
    assert term.kind.is_area_effect
    assert term.kind.unmet_need(unlinked(areas())).reason == "needs neighbours, and no area has any"


def test_a_term_can_say_that_its_smooth_component_is_safe(monkeypatch):
    register(monkeypatch, reveals=Reveals.OWN_LEVEL)
    (term,) = resolve(areas(), ModelSpec("y ~ twofold()")).terms
    assert term.revealing_effects == ()


def test_the_gibbs_sampler_suggests_a_new_term_that_asks_for_it(monkeypatch):
    register(monkeypatch, suggested_for_gibbs=True)
    with pytest.raises(InputError, match=r"Use bym2\(\), bym\(\), icar\(\), iid\(\) or twofold\(\)\."):
        resolve(panel(), ModelSpec("y ~ varying(x, select=True) + leroux()"))
