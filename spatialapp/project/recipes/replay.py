"""Makes a study again from its recorded steps."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from spatialapp.data.examples import example
from spatialapp.data.loading import load
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.project.storage.archive import Json


def called(function: Callable[..., Any], *first: Any, arguments: Mapping[str, Any], **own: Any) -> Any:
    try:
        inspect.signature(function).bind(*first, **arguments, **own)
    except TypeError as error:
        raise InputError(f"This version of spatialapp cannot follow the file ({error}). Update it.", "file") from None
    return function(*first, **arguments, **own)


def replay(steps: list[Json]) -> Study:
    """`steps` are those of a `Recipe`, which has checked their names."""
    first, *rest = steps
    study: Study = called(example if first["call"] == "example" else load, arguments=first["arguments"])
    for step in rest:
        study = called(getattr(study, step["call"]), arguments=step["arguments"])
    return study


def with_values(steps: list[Json], change: Callable[[str, Any], Any]) -> list[Json]:
    """The steps with each argument's value passed through `change`, which is given its name too."""
    return [step | {"arguments": {name: change(name, v) for name, v in step["arguments"].items()}} for step in steps]
