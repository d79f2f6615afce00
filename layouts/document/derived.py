"""All that follows from a document: the study, its roles and the model that would be fitted."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Self

from spatialapp.errors import InputError
from spatialapp.layouts.document.columns import COLUMN_CHOICES, Columns, assign
from spatialapp.layouts.document.document import Choice, Document, EditedModel, SetAside
from spatialapp.layouts.document.joining import Joining
from spatialapp.layouts.document.linking import NEIGHBOUR_CHOICES, Linking, link
from spatialapp.layouts.document.memo import Memo
from spatialapp.layouts.document.options import OPTIONS, TIME

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.models.spec import ModelSpec

DATA_CHOICES: tuple[Choice, ...] = (*OPTIONS, *NEIGHBOUR_CHOICES, *COLUMN_CHOICES)
"""The choices that the study and its roles depend on."""


@dataclass(frozen=True, eq=False)
class Derived:
    """The result of each stage. Until there are data, it is empty."""

    joining: Joining | None = None
    """None unless the data come from files."""
    columns: Columns | None = None
    neighbour_error: InputError | None = None
    set_aside_by_data: tuple[SetAside, ...] = ()
    set_aside_in_model: tuple[SetAside, ...] = ()
    spec: "ModelSpec | None" = None
    """None while no columns are in use."""
    memo: Memo = field(default_factory=Memo)

    @property
    def study(self) -> "Study | None":
        return self.columns.study if self.columns else None

    @property
    def set_aside(self) -> tuple[SetAside, ...]:
        return self.set_aside_by_data + self.set_aside_in_model

    def with_model_of(self, document: Document) -> Self:
        """The recommended model, with whatever the user has changed in it."""
        from spatialapp.models.recommending import carried_over, priors_left_behind

        if not (self.columns and self.columns.recommended):
            return self
        now = self.columns.recommended
        edited = document.model
        if edited is None:
            return replace(self, spec=now, set_aside_in_model=())

        spec = carried_over(self.columns.study, edited.spec, edited.recommended, now)
        set_aside = []
        if priors_left_behind(edited.spec, edited.recommended, now):
            description = (
                "The intercept's prior, which you set for another outcome or denominator (until you edit the model)"
            )
            set_aside.append(SetAside(description, partial(replace, model=EditedModel(spec, now))))
        return replace(self, spec=spec, set_aside_in_model=tuple(set_aside))

    def columns_that_the_model_lacks(self) -> list[str]:
        """Those that its formulas name, and the study does not have."""
        return [name for name in self.columns_of_the_model() if self.study and name not in self.study.table]

    def columns_of_the_model(self) -> list[str]:
        """Those that its formulas name."""
        from spatialapp.models.resolving.spec_formulas import formulas_of, likelihood_of

        if not (self.spec and self.study):
            return []
        try:
            formulas = formulas_of(self.spec, likelihood_of(self.spec)).values()
        except InputError:  # The Model step says what is wrong with it.
            return []
        return [name for formula in formulas for name in formula.columns]


def joining_of(document: Document, memo: Memo) -> Joining | None:
    """The first stage, which is never refused: its controls are needed most when the files cannot be joined."""
    return None if document.given or not document.uploads else Joining(document, memo)


def derive(document: Document, joining: Joining | None, memo: Memo) -> Derived:
    """The other stages. Files that cannot be joined are refused."""
    from spatialapp.data.loading import load

    if document.given:
        study = _in_periods(document.given, document, memo)
    elif joining is None:
        return Derived()
    elif joining.problem:
        raise joining.problem
    else:
        study = memo.get(
            "load", (joining.uploads, joining.neighbours, joining.values), lambda: load(**joining.arguments)
        )
    return on_linked_study(link(study, document, memo), document, joining, memo)


def on_linked_study(linking: Linking, document: Document, joining: Joining | None, memo: Memo) -> Derived:
    """The stages that follow the neighbours."""
    columns = assign(linking.study, document, memo)
    set_aside = (*(joining.set_aside if joining else ()), *linking.set_aside, *columns.set_aside)
    return Derived(joining, columns, linking.error, set_aside, memo=memo).with_model_of(document)


def have_same_data(first: Document, second: Document) -> bool:
    """Whether they differ at most in the model and the settings, from which no study need be made again."""
    return (
        first.given is second.given
        and first.uploads == second.uploads
        and first.links == second.links
        and all(first.chosen.get(choice.name) == second.chosen.get(choice.name) for choice in DATA_CHOICES)
    )


def _in_periods(study: "Study", document: Document, memo: Memo) -> "Study":
    time = document.get(TIME, study.time or "") or None
    return study if time == study.time else memo.get("time", (study, time), partial(study.with_time, time))
