"""Step 4: the family, predictors and priors of a model, starting from a recommended one."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import panel as pn
import panel_material_ui as ui

from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.inference.samplers import Sampling, sampler_choices
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.columns import COMPUTED, DENOMINATOR, KIND, check_expected_counts
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.model.description import UNRESOLVED, model_markup
from spatialapp.layouts.steps.model.predictor_editor import PredictorEditor
from spatialapp.layouts.steps.model.preset_picker import PresetPicker
from spatialapp.layouts.steps.model.prior_editor import PriorEditor
from spatialapp.layouts.steps.model.varying_editor import VaryingEditor
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, column, fold, row
from spatialapp.layouts.widgets.controls import button, control, put, with_reason
from spatialapp.layouts.widgets.message import Message
from spatialapp.models.choices import family_obstacles, with_family, without_orphan_priors
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.formulas.splitting import split_formula
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.resolved import Model
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.needs import has_separate_parts
from spatialapp.models.terms.parts import PARTS
from spatialapp.plain import Json
from spatialapp.results import memory

# By the field of `ModelSpec` that holds its formula.
_PREDICTOR_TITLES = {"formula": "Mean", "dispersion": "Dispersion", "zero": "Zero"}
_FIELD_TITLES = _PREDICTOR_TITLES | {"link": "Link", "dispersion_form": "What the dispersion formula predicts"}
_CONSTANT = "~ 1"

_SAMPLER = Choice("sampler", "Sampler", Sampling.sampler)
_CHAINS = Choice("chains", "Chains", str(Sampling.chains))
_DRAWS = Choice("draws", "Draws per chain", "0")
_SEED = Choice("seed", "Seed", str(Sampling.seed))

_PARTS_OFFER = "This map is in separate parts. Unless a covariate tells them apart, give each its own level."
_ON_DRAWS = "With 0 draws, sampling goes on until the fit is usable or a budget is spent."


class ModelStep(Step):
    """The controls on the left; the model's equations and its priors on the right.

    An edit only proposes a model to the document. All the controls are then set from the state's `spec`.
    """

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._message = Message()
        self._refusal = Message()
        self._editors = {
            field: PredictorEditor(field, title, partial(self._edit_formula, field))
            for field, title in _PREDICTOR_TITLES.items()
        }
        self._varying = VaryingEditor(partial(self._edit_formula, "formula"), self._editors["formula"].message.show)
        self._priors = PriorEditor(partial(self._set_spec, "Priors"))
        self._description = text.html()

        self._dispersion_card = self._build_dispersion_card()
        self._zero_card = self._build_zero_card()
        self._prior_card = card(self._priors.view)
        left = column(
            self._build_family_card(),
            self._build_mean_card(),
            self._varying.view,
            self._dispersion_card,
            self._zero_card,
            self._build_sampling_fold(),
            lazy=True,
        )
        right = column(card(self._description), self._prior_card)

        self.tools = [row(), self.action("Fit this model", self._start, main=True, icon="play_arrow")]
        self.body.objects = [self._refusal.pane, row(left, right)]

    @property
    def _study(self) -> Study:
        assert self.state.study is not None
        return self.state.study

    @property
    def _spec(self) -> ModelSpec:
        assert self.state.spec is not None
        return self.state.spec

    def _build_family_card(self) -> pn.Column:
        self._presets = PresetPicker(self.state, self._message)
        self._family = control(ui.Select, "Family", self._set_family)
        self._link = control(ui.Select, "Link", partial(self._edit, "link"), width=120)
        return card(
            row(self._presets.select, self._family, self._link, lazy=True),
            self._presets.papers_priors,
            self._presets.about,
            self._message.pane,
            gap=8,
            lazy=True,
        )

    def _build_mean_card(self) -> pn.Column:
        add_parts = button("Add parts()", self._add_parts)
        self._parts_offer = row(text.html(text.notice(_PARTS_OFFER)), add_parts, centred=True, visible=False)
        return card(text.html(text.heading("Mean")), self._editors["formula"].view, self._parts_offer)

    def _build_dispersion_card(self) -> pn.Column:
        self._about_dispersion = text.html()
        self._form = control(ui.Select, "The dispersion formula predicts", partial(self._edit, "dispersion_form"))
        return card(self._about_dispersion, self._form, self._editors["dispersion"].view, lazy=True)

    def _build_zero_card(self) -> pn.Column:
        self._inflated = control(
            ui.Switch, "Extra zeros (zero inflation)", lambda on: self._edit("zero", _CONSTANT if on else None)
        )
        return card(self._inflated, self._editors["zero"].view, lazy=True)

    def _build_sampling_fold(self) -> ui.Accordion:
        samplers = {label: name for name, label in sampler_choices().items()}
        self._sampler = self.form.field(ui.Select, _SAMPLER, options=samplers)
        self._chains = self.form.field(ui.TextInput, _CHAINS)
        self._draws = self.form.field(ui.TextInput, _DRAWS)
        self._seed = self.form.field(ui.TextInput, _SEED)
        controls = row(self._sampler.widget, self._chains.widget, self._draws.widget, self._seed.widget)
        return fold("Sampling", controls, text.html(text.quiet(_ON_DRAWS)))

    # From the spec to the controls

    def draw(self) -> None:
        spec = self._spec
        if self.needs_redraw("refusal", self.state.document):
            self._refusal.clear()
        if not self.needs_redraw("model", self._study, spec, self.state.document.model):
            return

        self._message.clear()
        for editor in self._editors.values():
            editor.message.clear()

        self._presets.show()
        self._show_families(spec)
        self._show_likelihood(spec)
        self._show_formulas(spec)
        self._show_resolved_model(spec)

    def _show_families(self, spec: ModelSpec) -> None:
        """Those that do not suit the outcome come last, each with its reason."""
        obstacles = family_obstacles(self._study, spec)
        suitable = [name for name, obstacle in obstacles.items() if not obstacle]
        unsuitable = [name for name, obstacle in obstacles.items() if obstacle]

        options = {with_reason(FAMILIES[name].title, obstacles[name]): name for name in suitable + unsuitable}
        disabled = [name for name in unsuitable if name != spec.family]
        put(self._family, options=options, value=spec.family, disabled_options=disabled)

    def _show_likelihood(self, spec: ModelSpec) -> None:
        likelihood = Likelihood.of(spec.family, spec.link, spec.dispersion_form)
        family = likelihood.family

        links = [link.name for link in family.links]
        put(self._link, options=links, value=likelihood.link_name, visible=len(links) > 1)

        forms = {form.predictor: form.name for form in family.forms}
        put(self._form, options=forms, value=likelihood.form_name, visible=len(family.forms) > 1)
        self._dispersion_card.visible = likelihood.form is not None
        if likelihood.form:
            about = f"{likelihood.form.direction} Left empty, it is the same everywhere."
            self._about_dispersion.object = text.heading("Dispersion") + text.quiet(about)

        put(self._inflated, value=spec.zero is not None)
        self._zero_card.visible = family.support is COUNTS
        self._editors["zero"].view.visible = spec.zero is not None

    def _show_formulas(self, spec: ModelSpec) -> None:
        study = self._study
        mean = split_formula(spec.formula)
        for field, editor in self._editors.items():
            editor.show(study, getattr(spec, field), mean.response)
        self._varying.show(study, spec.formula)
        self._parts_offer.visible = has_separate_parts(study.neighbours) and PARTS not in mean.terms

    def _show_resolved_model(self, spec: ModelSpec) -> None:
        """Or, beside the formula at fault, why it is refused."""
        try:
            model = resolve(self._study, spec)
            self._description.object = model_markup(model)
            self._priors.show(model)
        except InputError as error:
            message = self._editors[error.field].message if error.field in self._editors else self._message
            message.show(error)
            self._description.object = UNRESOLVED
            self._prior_card.visible = False
        else:
            self._prior_card.visible = True

    # From the controls to the spec

    def _add_parts(self) -> None:
        mean = split_formula(self._spec.formula)
        if PARTS not in mean.terms:
            self._edit_formula("formula", replace(mean, terms=(*mean.terms, PARTS)).text())

    def _edit_formula(self, field: str, typed: str) -> None:
        """A formula that cannot be read, or whose outcome is unknown, is refused and changes nothing."""
        try:
            formula = split_formula(typed, field).text()
            if field == "formula":
                family_obstacles(self._study, replace(self._spec, formula=typed))
        except InputError as error:
            self._editors[field].message.show(error)
            return

        is_the_default = field == "dispersion" and formula == _CONSTANT
        self._edit(field, None if is_the_default else formula)

    def _edit(self, field: str, value: Json) -> None:
        self._set_spec(_FIELD_TITLES[field], replace(self._spec, **{field: value}))

    def _set_family(self, name: str) -> None:
        self._set_spec("Family", with_family(self._spec, name))

    def _set_spec(self, title: str, spec: ModelSpec) -> None:
        # A model with an error is shown with it, and keeps its priors until it is put right.
        with suppress(InputError):
            spec = without_orphan_priors(self._study, spec)
        # A box that holds refused text is set again, even if the model is the one that was in use all along.
        self.mark_for_redraw("model")
        self.mark_for_redraw("refusal")
        self.state.change(changes.set_model(title, spec))

    # Fitting

    def _start(self) -> None:
        if self.state.spec is None:  # A change that came before the click has left no columns in use.
            return
        with self._refusal.catching():
            self._check_nothing_was_refused()
            model = resolve(self._study, self._spec)
            self._check_expected_counts(model)
            sampling = Sampling(
                sampler=self._sampler.value,
                chains=self._chains.whole_number(),
                draws=self._draws.whole_number() or None,
                seed=self._seed.whole_number(),
            )
            memory.check(model, sampling)
            self.state.start_fit(self._study, self._spec, sampling)

    def _check_expected_counts(self, model: Model) -> None:
        """A formula that was typed may have another outcome than the one that Data worked them out for."""
        columns = self.state.derived.columns
        if columns and columns.values[KIND] == COMPUTED:
            wanted = {"cases": model.outcome.name, "population": columns.values[DENOMINATOR]}
            check_expected_counts(model.spec, wanted, self._study)

    def _check_nothing_was_refused(self) -> None:
        """A box that holds refused text shows another model than the one that would be fitted."""
        if any(editor.message.is_shown and editor.view.visible for editor in self._editors.values()):
            raise InputError("This model cannot be fitted yet. Put right the problem marked below.")

        refused = self._priors.refused_parameter
        if refused and self._prior_card.visible:
            raise InputError(f"The prior on '{refused}' was refused. Correct it, or clear its box.")
