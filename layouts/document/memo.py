"""Spares the stages of an analysis whose inputs have not changed."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

Result = TypeVar("Result")


class _Entry(NamedTuple):
    inputs: object
    result: object


class Memo:
    """The result of each stage, with its inputs. A new memo takes over what still holds of `earlier` ones.

    So a large file is read once, and a study that has not changed stays the very object that its fits hold.
    """

    def __init__(self, *earlier: "Memo") -> None:
        self._earlier = [memo._entries for memo in earlier]
        self._entries: dict[str, _Entry] = {}

    def get(self, stage: str, inputs: object, compute: Callable[[], Result]) -> Result:
        known = (entries[stage] for entries in self._earlier if stage in entries)
        entry = next((each for each in known if each.inputs == inputs), None) or _Entry(inputs, compute())
        self._entries[stage] = entry
        return cast(Result, entry.result)
