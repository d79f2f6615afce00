"""parts() in the Model step, without a browser."""

from spatialapp.data.study import Roles
from tests.layouts.headless import showing
from tests.results.test_parts import two_parts


def test_the_model_step_offers_parts_where_a_map_in_parts_lacks_it():
    screen = showing(two_parts(), Roles("y", expected="e"), "Model")
    assert screen.state.spec.formula == "y ~ bym2() + parts()" and "Add parts()" not in screen.buttons
    screen.press("Type the formula…")
    screen["Mean formula"] = "y ~ icar()"
    add_parts = screen.buttons["Add parts()"]
    add_parts.clicks += 1
    add_parts.clicks += 1
    assert screen.state.spec.formula == "y ~ icar() + parts()" and "Add parts()" not in screen.buttons

    screen.go("Neighbours")["Neighbours are areas that…"] = "Within a distance"
    screen["Distance between centres, in km"] = "3.5"
    assert "parts() is left out" in screen.go("Model").text
