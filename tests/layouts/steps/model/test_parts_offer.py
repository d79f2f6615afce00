"""parts() in the Model step, without a browser."""

from dataclasses import replace

from spatialapp.data.study import Roles
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.model.step import ModelStep
from tests.results.test_parts import two_parts


def test_the_model_step_offers_parts_where_a_map_in_parts_lacks_it():
    state = State()
    state.open(two_parts(), Roles("y", expected="e"))
    step = ModelStep(state)
    state.param.watch(lambda _: step.refresh(), ["spec", "study"])
    step.refresh()
    assert state.spec.formula == "y ~ bym2() + parts()" and not step._parts_offer.visible
    state.spec = replace(state.spec, formula="y ~ icar()")
    assert step._parts_offer.visible
    step._add_parts()
    step._add_parts()
    assert state.spec.formula == "y ~ icar() + parts()" and not step._parts_offer.visible
    state.study = state.study.with_neighbours("distance:3.5")
    assert "parts() is left out" in step._description.object
