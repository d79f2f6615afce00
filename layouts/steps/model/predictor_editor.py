"""The controls that build one predictor's formula by clicking."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import panel as pn
import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.data.study import Study
from spatialapp.layouts.widgets.boxes import column, row
from spatialapp.layouts.widgets.controls import (
    button,
    control,
    multi_choice,
    put,
    put_options,
    small_button,
    with_reason,
)
from spatialapp.layouts.widgets.message import Message
from spatialapp.models.choices import covariate_columns, grouping_columns, numeric_columns
from spatialapp.models.formulas.splitting import (
    INTERCEPT_TEXT,
    LAG_TEXT,
    SplitFormula,
    split_formula,
    varying_of,
    with_varying,
)
from spatialapp.models.formulas.tokens import quote
from spatialapp.models.terms import TERMS
from spatialapp.models.terms.needs import UnmetNeed, missing_neighbours
from spatialapp.models.terms.varying import Varying


@dataclass(frozen=True)
class Shape:
    """A way for a column to enter a formula."""

    pattern: str
    """Its formula text, with {0} for the column, and {1} for a second one."""
    columns: Callable[[Study], list[str]]
    """Gives the columns that it suits."""
    replaces_the_column: bool = True
    """Whether it takes the place of the column as a plain covariate."""
    takes_two_columns: bool = False


SHAPES = {
    "Curve (quadratic)": Shape("poly({0}, 2)", numeric_columns),
    "Curve (cubic)": Shape("poly({0}, 3)", numeric_columns),
    "Curve (spline)": Shape("bs({0}, df=4)", numeric_columns),
    "Logarithm": Shape("log({0})", numeric_columns),
    "Square root": Shape("sqrt({0})", numeric_columns),
    "Centred": Shape("center({0})", numeric_columns),
    "Standardised": Shape("scale({0})", numeric_columns),
    "Categories": Shape("C({0})", grouping_columns),
    "Neighbours' mean": Shape("lag({0})", numeric_columns, replaces_the_column=False),
    "Interaction": Shape("{0}:{1}", covariate_columns, replaces_the_column=False, takes_two_columns=True),
    "Effect per group": Shape("iid({0})", grouping_columns),
}


class PredictorEditor:
    """`changed` gets the new formula. `field` is "formula" for the mean, "dispersion" or "zero"."""

    def __init__(self, field: str, title: str, changed: Callable[[str], None]) -> None:
        self._field = field
        self._changed = changed
        self._study: Study | None = None
        # The formula is held as if no coefficient varied, and beside it the options of those that do.
        self._formula = SplitFormula()
        self._varying: dict[str, Varying] = {}

        self._covariates = multi_choice(f"{title} covariates", self._on_pick)
        self._terms = multi_choice(f"{title} spatial terms", self._on_pick)
        self._shape_row = self._build_shape_row()
        self._typed = control(ui.TextInput, f"{title} formula", changed, visible=False)
        self.message = Message()

        more = row(
            small_button("Curve, category or interaction…", partial(_toggle, self._shape_row)),
            small_button("Type the formula…", partial(_toggle, self._typed)),
        )
        terms = column(self._terms, more, gap=2)
        self.view = column(self._covariates, terms, self._shape_row, self._typed, self.message.pane, lazy=True)

    def _build_shape_row(self) -> pn.Row:
        self._shape = control(ui.Select, "Shape", lambda _: self._offer_columns_for_shape(), options=list(SHAPES))
        self._first = control(ui.Select, "Of column")
        self._second = control(ui.Select, "With column")
        self._add = button("Add", self._add_shape)
        return row(self._shape, self._first, self._second, self._add, gap=8, centred=True, visible=False)

    # From the formula to the controls

    def show(self, study: Study, formula: str | None, outcome: str | None) -> None:
        """The formula must be readable. `outcome` is the response of the mean, which cannot be a covariate."""
        whole = split_formula(formula or "", self._field)
        # A coefficient that varies is shown as its covariate; other controls set how it varies.
        self._varying = varying_of(formula) if formula and self._field == "formula" else {}
        self._formula = split_formula(with_varying(whole.text(), {})) if self._varying else whole

        if study is not self._study:
            self._study = study
            self._columns = covariate_columns(study)
            self._offer_columns_for_shape()

        self._show_covariates(outcome)
        self._show_terms(study)
        put(self._typed, value=whole.text())

    def _show_covariates(self, outcome: str | None) -> None:
        """The columns by their names, and any other pieces of the formula, such as curves, by their text."""
        in_formula = [piece for piece in self._formula.covariates if piece != LAG_TEXT]
        labels = {quote(name): name for name in self._columns if outcome not in (name, quote(name))}
        for piece in in_formula:
            labels.setdefault(piece, piece)
        put(self._covariates, options={label: piece for piece, label in labels.items()}, value=in_formula)

    def _show_terms(self, study: Study) -> None:
        """To a formula `lag()` is a covariate, but users look for it among the spatial terms."""
        in_formula = list(self._formula.terms)
        if LAG_TEXT in self._formula.covariates:
            in_formula.append(LAG_TEXT)

        menu = _term_menu(study)
        options = {entry.label: term for term, entry in menu.items()}
        options |= {term: term for term in in_formula if term not in menu}
        # A term that is in the formula stays enabled, so that it can be taken out.
        disabled = [term for term, entry in menu.items() if entry.unmet_need and term not in in_formula]
        put(self._terms, options=options, value=in_formula, disabled_options=disabled)

    def _offer_columns_for_shape(self) -> None:
        assert self._study is not None
        shape = SHAPES[self._shape.value]
        names = shape.columns(self._study)
        for select in (self._first, self._second):
            put_options(select, names, fallback=names[0] if names else None)

        self._first.label = "Of column" if names else "No column suits"
        self._second.visible = shape.takes_two_columns
        self._add.disabled = not names

    # From the controls to the formula

    def _on_pick(self, _value: object) -> None:
        covariates = list(self._covariates.value)
        terms = list(self._terms.value)
        if LAG_TEXT in terms:
            terms.remove(LAG_TEXT)
            covariates.append(LAG_TEXT)
        self._write(replace(self._formula, covariates=tuple(covariates), terms=tuple(terms)))

    def _add_shape(self) -> None:
        shape = SHAPES[self._shape.value]
        first = quote(self._first.value)
        second = quote(self._second.value)
        piece = shape.pattern.format(first, second)
        if piece in self._formula.terms:
            return

        covariates = list(self._formula.covariates)
        if shape.replaces_the_column:
            covariates = [covariate for covariate in covariates if covariate != first]
        if shape.takes_two_columns:  # An interaction brings its main effects.
            covariates += [first, second]
        covariates.append(piece)

        self._shape_row.visible = False
        self._write(replace(self._formula, covariates=tuple(dict.fromkeys(covariates))))

    def _write(self, edited: SplitFormula) -> None:
        """Coefficients go on varying for as long as their covariates stay."""
        remaining = (INTERCEPT_TEXT, *edited.covariates)
        varying = {covariate: options for covariate, options in self._varying.items() if covariate in remaining}
        self._changed(with_varying(edited.text(), varying) if varying else edited.text())


class _MenuEntry(NamedTuple):
    title: str
    unmet_need: UnmetNeed | None

    @property
    def label(self) -> str:
        return with_reason(self.title, self.unmet_need.reason if self.unmet_need else None)


def _term_menu(study: Study) -> dict[str, _MenuEntry]:
    """Every registered term by its formula text. A term that is offered in several types comes last."""
    single: dict[str, _MenuEntry] = {}
    in_types: dict[str, _MenuEntry] = {}
    for kind in TERMS.values():
        titles = kind.menu_entries(study)
        group = single if len(titles) == 1 else in_types
        for term, title in titles.items():
            group[term] = _MenuEntry(title, kind.unmet_need(study))

    single[LAG_TEXT] = _MenuEntry("Neighbours' outcome (lag)", missing_neighbours(study))
    return single | in_types


def _toggle(viewable: Viewable) -> None:
    viewable.visible = not viewable.visible
