"""Makes the calls that a recipe has recorded."""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeVar

from spatialapp.data.examples import example
from spatialapp.data.loading import load
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.plain import Json, Record

Result = TypeVar("Result")


def call_recorded(
    function: Callable[..., Result], *first: object, arguments: Mapping[str, Json], **keywords: object
) -> Result:
    """Call a function with `arguments` from a file, which a newer version may have written, and with the caller's."""
    try:
        inspect.signature(function).bind(*first, **arguments, **keywords)
    except TypeError as error:
        raise InputError(f"This version of spatialapp cannot follow the file ({error}). Update it.", "file") from None
    return function(*first, **arguments, **keywords)


def replay(steps: list[Record]) -> Study:
    """Make a study from the steps of a `Recipe`, which has checked their names."""
    first, *rest = steps
    if first["call"] == "example":
        study = call_recorded(example, arguments=first["arguments"])
    else:
        study = call_recorded(load, arguments=first["arguments"])

    for step in rest:
        study = call_recorded(getattr(study, step["call"]), arguments=step["arguments"])
    return study


def map_arguments(steps: list[Record], change: Callable[[str, Json], Json]) -> list[Record]:
    """A copy of the steps in which each argument has the value `change(name, value)`."""
    changed = []
    for step in steps:
        arguments = {name: change(name, value) for name, value in step["arguments"].items()}
        changed.append(step | {"arguments": arguments})
    return changed
