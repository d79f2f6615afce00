"""Step 4: the family, predictors and priors of a model, starting from a recommended one."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.model.predictor_editor import PredictorEditor
from spatialapp.layouts.steps.model.prior_editor import PriorEditor
from spatialapp.layouts.steps.model.varying_editor import VaryingEditor
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import Message, button, card, column, control, fold, put, row
from spatialapp.models.choices import family_obstacles, with_family, without_orphan_priors
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.formulas.editing import pieces, recommended
from spatialapp.models.presets import PRESETS
from spatialapp.models.resolving.model import Model, resolve
from spatialapp.models.resolving.smoothness import smooth_covariates
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.models.terms.parts import PARTS, has_separate_parts
from spatialapp.results import memory
from spatialapp.results.diagnostics.part_levels import idle_parts
from spatialapp.wording.equation import equation

RECOMMENDED, OWN = "recommended", "own"
_VAGUE = " Its priors are vague, which can make a fit slow to settle. Untick them unless you are repeating the paper."
_PARTS_OFFER = "This map is in separate parts. Unless a covariate tells them apart, give each its own level."
_SAMPLERS = {"Automatic": "auto", "NUTS": "nuts", "Whitened": "whitened", "Gibbs": "gibbs"}


def _label(name: str, obstacle: str | None) -> str:
    """A preset's title, with the first clause of any reason against it."""
    why = re.split(r", and |\. ", (obstacle or "").removeprefix(f"The preset {name} "))[0]
    return " — ".join(filter(None, (PRESETS[name].title, why)))


class ModelStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._origin: tuple[str, ModelSpec | None] = RECOMMENDED, None
        self._basis: tuple[Any, ...] = ()
        self._preset = control(ui.Select, "Start from", self._apply_preset)
        self._papers_priors = control(
            ui.Checkbox, "Use the paper's priors", lambda _: self._apply_preset(self._preset.value), value=True
        )
        self._family = control(ui.Select, "Family", lambda name: self._set(with_family(state.spec, name)))
        self._link = control(ui.Select, "Link", partial(self._edit, "link"), width=120)
        self._form = control(ui.Select, "The dispersion formula predicts", partial(self._edit, "dispersion_form"))
        self._inflated = control(
            ui.Switch, "Extra zeros (zero inflation)", lambda on: self._edit("zero", "~ 1" if on else None)
        )
        names = {"formula": "Mean", "dispersion": "Dispersion", "zero": "Zero"}
        self._editors = {
            field: PredictorEditor(field, name, partial(self._edit, field)) for field, name in names.items()
        }
        self._varying = VaryingEditor(partial(self._edit, "formula"))
        self._priors, self._message, self._refusal = PriorEditor(self._set), Message(), Message()
        self._about, self._direction, self._equation = text.html(), text.html(), text.html()
        self._sampling = {
            "sampler": control(ui.Select, "Sampler", options=_SAMPLERS),
            "chains": control(ui.IntInput, "Chains", value=4),
            "draws": control(ui.IntInput, "Draws per chain", value=0, step=500, start=0),
            "seed": control(ui.IntInput, "Seed", value=1),
        }
        add_parts = button("Add parts()", self._add_parts)
        self._parts_offer = row(text.html(text.notice(_PARTS_OFFER)), add_parts, centred=True, visible=False)
        self._fit = button("Fit this model", self._start, main=True, icon="play_arrow")
        self.tools = [row(), self._fit]
        self._dispersion = card(self._direction, self._form, self._editors["dispersion"].view, lazy=True)
        self._zero = card(self._inflated, self._editors["zero"].view, lazy=True)
        budget = text.html(text.quiet("With 0 draws, sampling goes on until the fit is usable or a budget is spent."))
        left = column(
            card(
                row(self._preset, self._family, self._link, lazy=True),
                self._papers_priors,
                self._about,
                self._message.pane,
                gap=8,
                lazy=True,
            ),
            card(text.html(text.heading("Mean")), self._editors["formula"].view, self._parts_offer),
            self._varying.view,
            self._dispersion,
            self._zero,
            fold("Sampling", row(*self._sampling.values()), budget),
            lazy=True,
        )
        self._prior_card = card(self._priors.view)
        right = column(card(self._equation), self._prior_card)
        self.body.objects = [self._refusal.pane, row(left, right)]

    def refresh(self) -> None:
        study, spec = self.state.study, self.state.spec
        if (basis := (study, pieces(spec.formula).response, spec.denominator)) != self._basis:
            self._basis = basis
            obstacles = {name: preset.obstacle(study, spec) for name, preset in PRESETS.items()}
            self._unsuitable = [name for name, why in obstacles.items() if why]
            ordered = sorted(obstacles, key=self._unsuitable.__contains__)
            self._presets = {"The recommended model": RECOMMENDED} | {_label(n, obstacles[n]): n for n in ordered}
        if not self.changed("spec", study, spec):
            return
        for message in (self._message, self._refusal, *(editor.message for editor in self._editors.values())):
            message.clear()
        self._show_choices(spec)
        try:
            self._show_model(resolve(study, spec))
        except InputError as error:
            self._complain(error)
            self._equation.object = text.heading("The model") + text.quiet(
                "It appears here once the problem is put right."
            )
            self._prior_card.visible = False

    def _show_choices(self, spec: ModelSpec) -> None:
        study, likelihood = self.state.study, Likelihood.of(spec.family, spec.link, spec.dispersion_form)
        family, form = likelihood.family, likelihood.form
        origin = self._origin[0] if self._origin[1] == spec and self._origin[0] not in self._unsuitable else OWN
        origin = RECOMMENDED if origin == OWN and spec == recommended(study, self.state.roles) else origin
        own = {"Your own choices": OWN} if origin == OWN else {}
        put(self._preset, options=own | self._presets, value=origin, disabled_options=self._unsuitable)
        obstacles = family_obstacles(study, spec)
        ordered = sorted(obstacles, key=lambda name: bool(obstacles[name]))
        labels = {" — ".join(filter(None, (FAMILIES[name].title, obstacles[name]))): name for name in ordered}
        disabled = [name for name, why in obstacles.items() if why and name != spec.family]
        put(self._family, options=labels, value=spec.family, disabled_options=disabled)
        put(
            self._link,
            options=[link.name for link in family.links],
            value=likelihood.link_name,
            visible=len(family.links) > 1,
        )
        put(
            self._form,
            options={f.predictor: f.name for f in family.forms},
            value=likelihood.form_name,
            visible=len(family.forms) > 1,
        )
        put(self._inflated, value=spec.zero is not None)
        preset = PRESETS.get(origin)
        self._papers_priors.visible = bool(preset and preset.apply(study, spec).priors)
        about = f"{preset.about} Source: {preset.source}." if preset else family.about
        self._about.object = text.quiet(about + _VAGUE * bool(preset and spec.priors))
        self._dispersion.visible, self._zero.visible = form is not None, family.support is COUNTS
        self._editors["zero"].view.visible = spec.zero is not None
        if form:
            self._direction.object = text.heading("Dispersion") + text.quiet(
                f"{form.direction} Left empty, it is the same everywhere."
            )
        for field, editor in self._editors.items():
            editor.show(study, getattr(spec, field), {pieces(spec.formula).response})
        self._varying.show(study, spec.formula)
        self._parts_offer.visible = has_separate_parts(study.neighbours) and PARTS not in pieces(spec.formula).terms

    def _add_parts(self) -> None:
        mean = pieces(self.state.spec.formula)
        if PARTS not in mean.terms:
            self._edit("formula", replace(mean, terms=(*mean.terms, PARTS)).text())

    def _show_model(self, model: Model) -> None:
        plain = [term for p in model.predictors for term in p.terms if not (term.grouped or term.coefficient)]
        terms = {term.kind.title: term.kind.about for term in plain}
        if any(coefficient.options.select for coefficient in model.varying):
            terms["Selection"] = "Each d is 0 or 1, and the fit gives the probability that it is 1."
        self._equation.object = "".join(
            [
                text.heading("The model"),
                text.definitions(equation(model), "equation"),
                *(text.quiet(f"{title}. {about}") for title, about in terms.items()),
                text.say(""),
                *(
                    text.notice(note, "caution")
                    for note in (*model.notes, *idle_parts(model), *smooth_covariates(model))
                ),
            ]
        )
        self._priors.show(model)
        self._prior_card.visible = True

    def _complain(self, error: InputError) -> None:
        (self._editors[error.field].message if error.field in self._editors else self._message).show(error)

    def _edit(self, field: str, value: Any) -> None:
        if field in self._editors and value is not None:
            try:
                parts = pieces(value, field)
                if field == "formula":
                    family_obstacles(self.state.study, replace(self.state.spec, formula=value))
            except InputError as error:
                self._editors[field].message.show(error)
                return
            value = None if field == "dispersion" and parts.text() == "~ 1" else parts.text()
        self._set(replace(self.state.spec, **{field: value}))

    def _set(self, spec: ModelSpec) -> None:
        # A model with an error is shown with it, and keeps its priors until it is put right.
        with suppress(InputError):
            spec = without_orphan_priors(self.state.study, spec)
        self.state.spec = spec

    def _apply_preset(self, name: str) -> None:
        study = self.state.study
        with self._message.catching():
            if name in PRESETS:
                self._origin = name, PRESETS[name].apply(study, self.state.spec, not self._papers_priors.value)
            elif name == RECOMMENDED:
                self._origin = name, recommended(study, self.state.roles)
            self.state.spec = self._origin[1] or self.state.spec

    def _start(self) -> None:
        with self._refusal.catching():
            if any(editor.message.pane.visible and editor.view.visible for editor in self._editors.values()):
                raise InputError("This model cannot be fitted yet. Put right the problem marked below.")
            if self._prior_card.visible and (name := self._priors.complaint):
                raise InputError(f"The prior on '{name}' was refused. Correct it, or clear its box.")
            model = resolve(self.state.study, self.state.spec)
            settings = {name: widget.value for name, widget in self._sampling.items()}
            settings["draws"] = settings["draws"] or None
            memory.check(model, sampling := Sampling(**settings))
            self.state.start_fit(self.state.study, self.state.spec, sampling)
