"""Controls that hold nothing: each shows a value of the document, and proposes a new one."""

from collections.abc import Mapping, Sequence
from typing import Generic, cast

import panel_material_ui as ui
from panel.widgets import Widget

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.document import Choice, Value, decimal_number, whole_number
from spatialapp.layouts.document.settings import LEVEL, LEVELS
from spatialapp.layouts.widgets.controls import UNSEEN_LABEL, control, put
from spatialapp.plain import Json

Menu = Mapping[str, Json] | Sequence[str]
"""Values by their labels, or values that are their own labels."""


class Field(Generic[Value]):
    """The `widget` of one choice. If it `is_view`, it only says what is on display, and is nothing to undo.

    What it shows and what an action gets are both its `value`, so the two cannot differ. A box that is cleared goes
    back to its usual value, unless it `may_be_blank`. The controls of files, columns and neighbours are no fields,
    since their guesses come from the data, and they may show a change that is waiting.
    """

    def __init__(
        self,
        state: State,
        choice: Choice[Value],
        kind: type[Widget],
        *,
        is_view: bool,
        may_be_blank: bool = False,
        **options: Json,
    ) -> None:
        self._state = state
        self._is_view = is_view
        self._may_be_blank = may_be_blank
        self._unscoped = choice
        self._choice = choice
        self._usual = choice.usual
        self._menu: Menu | None = options.get("options")
        self.widget = control(kind, choice.title, self._propose, **options)

    @property
    def value(self) -> Value:
        """A choice that the menu lacks gives way to the usual value for now, and comes back with a menu that has it."""
        chosen = self._state.place.views if self._is_view else self._state.document.chosen
        value = self._choice.among(chosen, self._usual)
        if self._menu is None:
            return value

        offered: list[Json] = list(self._menu.values() if isinstance(self._menu, Mapping) else self._menu)
        if isinstance(value, list):
            return cast(Value, [item for item in value if item in offered])
        return next((each for each in (value, self._usual, *offered) if each in offered), self._usual)

    @property
    def choice(self) -> Choice[Value]:
        """In its present scope."""
        return self._choice

    @property
    def is_edited(self) -> bool:
        """Whether it shows another value than its usual one."""
        return not self._is_view and self.widget.visible and self.value != self._usual

    def whole_number(self) -> int:
        return whole_number(str(self.value), self._choice.title)

    def decimal_number(self) -> float:
        return decimal_number(str(self.value), self._choice.title)

    def offer(
        self, menu: Menu | None = None, *, usual: Value | None = None, scope: Sequence[object] = (), **shown: Json
    ) -> Value:
        """Say what may be chosen now, what holds until it is, and for which `scope`. Returns the value."""
        self._choice = self._unscoped.of(*scope)
        self._usual = self._unscoped.usual if usual is None else usual
        if menu is not None:
            self._menu = menu
            shown["options"] = dict(menu) if isinstance(menu, Mapping) else list(menu)
        put(self.widget, value=self.value, **shown)
        return self.value

    def show(self) -> None:
        put(self.widget, value=self.value)

    def _propose(self, value: Value) -> None:
        is_cleared = isinstance(self.widget, ui.TextInput | ui.TextAreaInput) and not str(value).strip()
        if self._is_view:
            self._state.look(self._choice, value)
        elif is_cleared and not self._may_be_blank:
            self._state.change(changes.leave_to_guess(self._choice.title, self._choice))
        else:
            self._state.choose(self._choice, value)


class Form:
    """Makes the fields of one part of the page, and shows them all."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._fields: list[Field] = []

    def show(self) -> None:
        for each in self._fields:
            each.show()

    def edited(self) -> list[Choice]:
        return [each.choice for each in self._fields if each.is_edited]

    def field(self, kind: type[Widget], choice: Choice[Value], **options: Json) -> Field[Value]:
        """Numbers are typed into a `TextInput`. Material's own number boxes lose keystrokes, and clamp unasked."""
        return self._added(Field(self._state, choice, kind, is_view=False, **options))

    def view(self, kind: type[Widget], choice: Choice[Value], **options: Json) -> Field[Value]:
        return self._added(Field(self._state, choice, kind, is_view=True, **options))

    def level(self) -> Field[float]:
        """The one level of intervals, wherever they are shown or exported."""
        return self.field(
            ui.Select, LEVEL, options={f"{level:.0%}": level for level in LEVELS}, width=90, align="center"
        )

    def tabs(self, choice: Choice[str], titles: Sequence[str], width_of_each: int = 125) -> Field[str]:
        """Buttons beside a step's title, which choose among its views.

        Their number may change, so the group has no width of its own: Panel would keep the first that it was given.
        """
        return self.view(
            ui.RadioButtonGroup,
            choice,
            options=list(titles),
            width=None,
            sx={"& .MuiToggleButton-root": {"width": f"{width_of_each}px"}},
            align="center",
            stylesheets=[UNSEEN_LABEL],
        )

    def _added(self, field: Field[Value]) -> Field[Value]:
        self._fields.append(field)
        return field
