"""Applies changes to a document, whole or not at all, and keeps the way back and forward."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

from spatialapp.errors import InputError
from spatialapp.layouts.document.columns import DENOMINATOR, KIND, OUTCOME
from spatialapp.layouts.document.derived import Derived, derive, have_same_data, joining_of
from spatialapp.layouts.document.document import Choice, Document
from spatialapp.layouts.document.joining import Joining
from spatialapp.layouts.document.memo import Memo
from spatialapp.layouts.document.options import COUNT_ROWS
from spatialapp.layouts.document.uploads import Role
from spatialapp.layouts.failures import as_refusal
from spatialapp.plain import Json

MOST_UNDONE = 100
# A fit that was removed stays in memory for as long as Undo can reach it, so Undo reaches only this many.
MOST_RESTORED = 5


class Topic(Enum):
    """What a change is about, which says where its refusal is shown and what becomes of it."""

    OPENING = auto()
    FILES = auto()
    NEIGHBOURS = auto()
    LINKS = auto()
    COLUMNS = auto()
    SETTINGS = auto()

    @property
    def waits(self) -> bool:
        """Whether a refused change is tried again with the next one, since it can take several to get anywhere."""
        return self in (Topic.FILES, Topic.NEIGHBOURS)


@dataclass(frozen=True)
class Change:
    """Something that the user asks for."""

    title: str
    """A few words, for Undo."""
    topic: Topic
    edit: Callable[[Document, Derived], Document]
    """It is given the document so far, and what is in use."""
    subject: Choice | Role | None = None
    """The choice or the file that it is about, by which a control knows that it shows something not in use."""
    is_new_file: bool = False
    is_consent: bool = False
    """Whether it takes new files although some choices do not suit them."""
    is_about_a_fit: bool = False
    """Whether Undo must show the fit that was on display, for the user to see what it does."""


class Place(NamedTuple):
    """Where the user is looking. It is saved, but looking around is nothing to undo."""

    step: str = "Data"
    fit: int | None = None
    """The key of the fit on display."""
    views: Mapping[str, Json] = {}
    """By the name of a `Choice`: which tab, period or file is on display."""


@dataclass(frozen=True, eq=False)
class Moment:
    """A document with all that follows from it, and the `title` and `place` of the change that led to it."""

    document: Document = field(default_factory=Document)
    derived: Derived = field(default_factory=Derived)
    title: str = ""
    place: Place = field(default_factory=Place)


@dataclass(frozen=True, eq=False)
class Refusal:
    """Changes that are not in use. Controls show their `document` and `joining`, so that they can be put right."""

    changes: Sequence[Change]
    error: InputError
    document: Document
    joining: Joining | None
    memo: Memo
    upon: Moment
    """The moment at which the last of them was tried."""
    earlier: "Refusal | None" = None
    """What was waiting before that one."""
    place: Place = field(default_factory=Place)

    @property
    def topic(self) -> Topic:
        return self.changes[-1].topic

    @property
    def title(self) -> str:
        """That of the last of them."""
        return self.changes[-1].title or self.summary

    @property
    def summary(self) -> str:
        return _title_of(self.changes)

    def concerns(self, subject: Choice | Role) -> bool:
        return any(change.subject == subject for change in self.changes)


class WouldSetAside(InputError):
    """New files can be joined, but only without some of the user's choices."""


class Editor:
    """The `present` moment, and the changes that were refused, by topic.

    `attempt` does the slow work and changes nothing, so it may run on a thread. `take` then makes its outcome count.
    """

    def __init__(self) -> None:
        self.past: list[Moment] = []
        self.present = Moment()
        self.future: list[Moment | Refusal] = []
        self.refusals: dict[Topic, Refusal] = {}

    @property
    def moments(self) -> list[Moment]:
        """All that Undo and Redo can reach."""
        return [*self.past, self.present, *(each for each in self.future if isinstance(each, Moment))]

    def attempt(self, change: Change) -> Moment | Refusal:
        """Try a change, with any that are waiting on its topic."""
        present = self.present
        waiting = self.refusals.get(change.topic) if change.topic.waits else None
        changes = [*self._still_wanted(waiting, change), change]
        memo = Memo(present.derived.memo, waiting.memo) if waiting else Memo(present.derived.memo)

        document = present.document
        joining = None
        try:
            for each in changes:
                document = each.edit(document, present.derived)
            if have_same_data(document, present.document):
                derived = present.derived
                if document.model != present.document.model:
                    derived = derived.with_model_of(document)
            else:
                joining = joining_of(document, memo)
                derived = derive(document, joining, memo)
                _check(changes, present.derived, derived)
        except Exception as error:
            return Refusal(changes, as_refusal(error), document, joining, memo, present, waiting)
        return Moment(document, derived, title=_title_of(changes))

    def take(self, topic: Topic, outcome: Moment | Refusal, place: Place) -> None:
        """Keep a refusal to be shown, or go on to a new moment that was reached from this place."""
        self._forget_refusals_that_do_not_wait()
        self.withdraw(topic)
        if isinstance(outcome, Refusal):
            self.refusals[topic] = replace(outcome, place=place)
            if topic.waits:  # Its controls show the present document with it, which Redo would change under it.
                self.future = []
        elif outcome.document != self.present.document:
            removed = outcome.document.removed
            reachable = [*self.past, self.present][-MOST_UNDONE:]
            self.past = [moment for moment in reachable if len(removed - moment.document.removed) <= MOST_RESTORED]
            self.present = replace(outcome, place=place)
            self.future = []
            if topic is Topic.OPENING:
                self.refusals = {}

    def withdraw(self, topic: Topic) -> None:
        """Give up the changes that are waiting on a topic."""
        self.refusals = {each: refusal for each, refusal in self.refusals.items() if each is not topic}

    def forget_past(self) -> None:
        self.past = []

    @property
    def last_waiting(self) -> Refusal | None:
        """The refusal of the user's last change, if that is waiting."""
        waiting = [each for each in self.refusals.values() if each.topic.waits and each.upon is self.present]
        return waiting[-1] if waiting else None

    @property
    def to_undo(self) -> str | None:
        """The title of what `undo` would take back, if anything."""
        if refusal := self.last_waiting:
            return refusal.title
        return self.present.title if self.past else None

    @property
    def to_redo(self) -> str | None:
        return self.future[-1].title if self.future else None

    def undo(self) -> Place:
        """Take back the last change, whether it is in use or waiting. Returns where it was made."""
        self._forget_refusals_that_do_not_wait()
        if refusal := self.last_waiting:
            self.future.append(refusal)
            self.withdraw(refusal.topic)
            if refusal.earlier:
                self.refusals[refusal.topic] = refusal.earlier
            return refusal.place

        undone = self.present
        self.future.append(undone)
        self.present = self.past.pop()
        return undone.place

    def redo(self) -> Place:
        self._forget_refusals_that_do_not_wait()
        redone = self.future.pop()
        if isinstance(redone, Refusal):
            self.refusals[redone.topic] = redone
        else:
            self.past.append(self.present)
            self.present = redone
        return redone.place

    def _forget_refusals_that_do_not_wait(self) -> None:
        self.refusals = {topic: refusal for topic, refusal in self.refusals.items() if topic.waits}

    def _still_wanted(self, waiting: Refusal | None, change: Change) -> list[Change]:
        """A file that could not be read is given up once the user goes on with the files that are in use."""
        if waiting is None:
            return []
        uploads = waiting.joining.uploads if waiting.joining and self.present.derived.joining else {}
        given_up = [role for role, upload in uploads.items() if upload.error and role != change.subject]
        return [each for each in waiting.changes if each.subject not in given_up]


def _title_of(changes: Sequence[Change]) -> str:
    """Of several changes to one thing, the last counts."""
    return "; ".join({change.subject: change.title for change in changes if change.title}.values())


def _check(changes: Sequence[Change], before: Derived, after: Derived) -> None:
    """Refuse changes that did not take effect, and ask before new files put other choices out of use."""
    last = changes[-1]
    if last.topic is Topic.NEIGHBOURS and after.neighbour_error:
        raise after.neighbour_error

    was_refused = bool(before.columns and before.columns.is_refused)
    if last.topic is Topic.COLUMNS and after.columns and after.columns.is_refused and not was_refused:
        assert after.columns.problem is not None
        raise after.columns.problem

    if any(change.is_new_file for change in changes):
        _check_new_files(changes, before, after)


def _check_new_files(changes: Sequence[Change], before: Derived, after: Derived) -> None:
    assert after.joining is not None
    counts_seen = before.joining.possible_counts if before.joining else {}
    has_new_counts = any(name not in counts_seen for name in after.joining.possible_counts)
    since_last_file = itertools.takewhile(lambda change: not change.is_new_file, reversed(changes))
    if has_new_counts and not any(change.subject == COUNT_ROWS for change in since_last_file):
        raise after.joining.question_on_counting()

    known = _unsuited(before)
    unsuited = dict.fromkeys([*_unsuited(after), *_columns_lost(before, after)])
    newly = [description for description in unsuited if description not in known]
    if newly and not changes[-1].is_consent:
        raise WouldSetAside(f"Some of your choices do not suit these files. {'. '.join(newly)}.")


def _unsuited(derived: Derived) -> list[str]:
    lacking = [f"In the model: {name}" for name in derived.columns_that_the_model_lacks()]
    return [*(each.description for each in derived.set_aside), *dict.fromkeys(lacking)]


def _columns_lost(before: Derived, after: Derived) -> list[str]:
    """An outcome or denominator that was only guessed has been seen and used all the same."""
    if not (before.joining and before.columns and before.spec and after.study):
        return []
    values = before.columns.values
    in_use = [OUTCOME, DENOMINATOR] if values[KIND] else [OUTCOME]
    return [f"{choice.title}: {values[choice]}" for choice in in_use if values[choice] not in after.study.table]
