"""Expands ~, %NAME% and * in paths, which the shells of Windows leave to the program.

click would do so in every argument, and turn the formula "~ x" into the folder of a user named " x".
"""

import glob
import os
from collections.abc import Sequence

import click

# An option takes a path if its help calls the value one of these.
_PATH_WORDS = ("FILE", "FOLDER", "PATH")


def with_paths_expanded(arguments: Sequence[str], commands: click.Group) -> list[str]:
    takes_text = _text_options(commands)
    expanded: list[str] = []
    previous = ""
    for argument in arguments:
        flag, _, _ = argument.partition("=")
        is_text = previous in takes_text or flag in takes_text
        expanded += [argument] if is_text else _paths(argument)
        previous = argument
    return expanded


def _text_options(commands: click.Group) -> set[str]:
    """The flags, of any command, whose value is not a path."""
    flags = set()
    for command in (commands, *commands.commands.values()):
        for option in command.params:
            if isinstance(option, click.Option) and not option.is_flag and not _takes_path(option):
                flags.update(option.opts)
    return flags


def _takes_path(option: click.Option) -> bool:
    return any(word in (option.metavar or "") for word in _PATH_WORDS)


def _paths(argument: str) -> list[str]:
    pattern = os.path.expandvars(os.path.expanduser(argument))  # noqa: PTH111  (it is not yet a path)
    return glob.glob(pattern, recursive=True) or [pattern]  # noqa: PTH207
