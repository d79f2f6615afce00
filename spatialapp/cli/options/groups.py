"""Declares a group of options once, as the fields of a dataclass. A command then receives the group as one value."""

from collections.abc import Callable
from dataclasses import field, fields
from functools import wraps
from typing import Any, TypeAlias  # noqa: TID251  (see FieldValue)

import click

Command = Callable[..., None]
FieldValue: TypeAlias = Any
"""Stands in for a field of any type, as the result of `dataclasses.field` does."""


def filled_by(click_option: Callable[[Command], Command]) -> FieldValue:
    """A field that takes the value of an option of the same name."""
    return field(metadata={"option": click_option})


def option(*flags: str, **settings: FieldValue) -> FieldValue:
    """A field with an option of its own. The arguments are those of `click.option`."""
    return filled_by(click.option(*flags, **settings))


def takes(argument: str, group: type) -> Callable[[Command], Command]:
    """Give a command the options of the dataclass `group`, and pass their values to it as `argument`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_group(**values: object) -> None:
            of_group = {each.name: values.pop(each.name) for each in fields(group)}
            values[argument] = group(**of_group)
            command(**values)

        # The help lists options in the opposite order to that in which they are applied.
        for each in reversed(fields(group)):
            each.metadata["option"](with_group)
        return with_group

    return decorate
