"""The controls that build one predictor's formula by clicking."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import panel_material_ui as ui

from spatialapp.data.study import Study
from spatialapp.layouts.widgets.controls import Message, button, choices, column, control, put, row
from spatialapp.models.choices import covariate_columns, grouping_columns, numeric_columns
from spatialapp.models.formulas.editing import Pieces, pieces, varying_of, with_varying
from spatialapp.models.formulas.formula import quote
from spatialapp.models.terms import TERMS
from spatialapp.models.terms.varying import Varying

LAG = "lag()"
_INTERACTIONS = {
    "interaction()": "independent",
    "interaction(type=2)": "smooth in time",
    "interaction(type=3)": "smooth in space",
    "interaction(type=4)": "smooth in both",
}
# What each shape writes into the formula, and the columns that it applies to.
SHAPES: dict[str, tuple[str, Callable[[Study], list[str]]]] = {
    "Curve (quadratic)": ("poly({0}, 2)", numeric_columns),
    "Curve (cubic)": ("poly({0}, 3)", numeric_columns),
    "Curve (spline)": ("bs({0}, df=4)", numeric_columns),
    "Logarithm": ("log({0})", numeric_columns),
    "Square root": ("sqrt({0})", numeric_columns),
    "Centred": ("center({0})", numeric_columns),
    "Standardised": ("scale({0})", numeric_columns),
    "Categories": ("C({0})", grouping_columns),
    "Neighbours' mean": ("lag({0})", numeric_columns),
    "Interaction": ("{0}:{1}", covariate_columns),
    "Effect per group": ("iid({0})", grouping_columns),
}


class PredictorEditor:
    """`changed` gets the new formula. `field` is "formula" for the mean, "dispersion" or "zero"."""

    def __init__(self, field: str, name: str, changed: Callable[[str], None]) -> None:
        self._field, self._changed, self._pieces = field, changed, Pieces()
        self._study: Study | None = None
        self._varying: dict[str, Varying] = {}
        self.message = Message()
        self._covariates = choices(f"{name} covariates", self._edit)
        self._terms = choices(f"{name} spatial terms", self._edit)
        self._shape = control(ui.Select, "Shape", lambda _: self._offer_columns(), options=list(SHAPES))
        self._first, self._second = control(ui.Select, "Of column"), control(ui.Select, "With column")
        self._add = button("Add", self._add_shape)
        self._builder = row(self._shape, self._first, self._second, self._add, gap=8, centred=True, visible=False)
        self._typed = control(ui.TextInput, f"{name} formula", changed, visible=False)
        more = (
            button("Curve, category or interaction…", lambda: _toggle(self._builder), variant="text", size="small"),
            button("Type the formula…", lambda: _toggle(self._typed), variant="text", size="small"),
        )
        self.view = column(
            self._covariates,
            column(self._terms, row(*more), gap=2),
            self._builder,
            self._typed,
            self.message.pane,
            lazy=True,
        )

    def show(self, study: Study, formula: str | None, taken: set[str | None]) -> None:
        """`taken` are the columns that the outcome and its denominator use. The formula must be readable."""
        typed = pieces(formula or "", self._field)
        # A coefficient that varies is shown as its covariate; other controls set how it varies.
        self._varying = varying_of(formula) if formula and self._field == "formula" else {}
        self._pieces = current = pieces(with_varying(typed.text(), {})) if self._varying else typed
        if study is not self._study:
            self._study, self._columns = study, covariate_columns(study)
            self._offer_columns()
        chosen = [piece for piece in current.covariates if piece != LAG]
        offered = {quote(name): name for name in self._columns if name not in taken and quote(name) not in taken}
        offered |= {piece: piece for piece in chosen if piece not in offered}
        put(self._covariates, options={label: piece for piece, label in offered.items()}, value=chosen)
        obstacles = {f"{name}()": term.obstacle(study) for name, term in TERMS.items()} | {
            LAG: TERMS["icar"].obstacle(study)
        }
        titles = {f"{name}()": term.title for name, term in TERMS.items()} | {LAG: "Neighbours' outcome (lag)"}
        if study.time:
            obstacles = dict.fromkeys(_INTERACTIONS) | obstacles
            titles |= {term: f"Space-time interaction, {words}" for term, words in _INTERACTIONS.items()}
            obstacles = dict(sorted(obstacles.items(), key=lambda pair: pair[0] in _INTERACTIONS))
        labels = {
            f"{titles[t]} — {why.split('. ')[0].split('() ')[1]}" if why else titles[t]: t
            for t, why in obstacles.items()
        }
        terms = [*current.terms, *[LAG] * (LAG in current.covariates)]
        disabled = [term for term, why in obstacles.items() if why and term not in terms]
        put(
            self._terms,
            options=labels | {t: t for t in terms if t not in titles},
            value=terms,
            disabled_options=disabled,
        )
        put(self._typed, value=typed.text())

    def _offer_columns(self) -> None:
        assert self._study is not None
        pattern, suitable = SHAPES[self._shape.value]
        names = suitable(self._study)
        for select in (self._first, self._second):
            put(select, options=names, value=select.value if select.value in names else next(iter(names), None))
        self._first.label = "Of column" if names else "No column suits"
        self._second.visible, self._add.disabled = "{1}" in pattern, not names

    def _edit(self, _: Any) -> None:
        terms = self._terms.value
        covariates = (*self._covariates.value, *[LAG] * (LAG in terms))
        self._write(replace(self._pieces, covariates=covariates, terms=tuple(t for t in terms if t != LAG)))

    def _write(self, plain: Pieces) -> None:
        kept = {key: options for key, options in self._varying.items() if key in ("1", *plain.covariates)}
        self._changed(with_varying(plain.text(), kept) if kept else plain.text())

    def _add_shape(self) -> None:
        pattern, first, second = SHAPES[self._shape.value][0], quote(self._first.value), quote(self._second.value)
        covariates, piece = list(self._pieces.covariates), pattern.format(first, second)
        if "{1}" in pattern:
            covariates += [first, second]
        elif not pattern.startswith("lag"):
            covariates = [other for other in covariates if other != first]
        if piece not in self._pieces.terms:
            self._builder.visible = False
            self._write(replace(self._pieces, covariates=tuple(dict.fromkeys([*covariates, piece]))))


def _toggle(part: Any) -> None:
    part.visible = not part.visible
