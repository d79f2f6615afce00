"""Step 1: open an example or files, and say what the columns are for."""

from dataclasses import replace
from typing import Any

import panel_material_ui as ui

from spatialapp.data.examples import catalogue, example
from spatialapp.data.study import Roles, Study
from spatialapp.errors import InputError, count
from spatialapp.layouts import text
from spatialapp.layouts.own_files import OwnFiles
from spatialapp.layouts.state import State
from spatialapp.layouts.step import Step
from spatialapp.layouts.widgets import (
    WIDE,
    Message,
    bokeh_pane,
    card,
    choices,
    column,
    control,
    in_background,
    put,
    read_upload,
    row,
    upload,
    waiting,
)

DENOMINATORS = {"Nothing": "", "Population": "exposure", "Expected counts": "expected", "Trials": "trials"}
_ROUTE = (
    "Open an example, or your own map and table.",
    "Check which areas count as neighbours, and whether neighbours are alike.",
    "Fit the recommended model, or choose your own.",
    "Read the linked maps, and test whether the conclusion survives other priors.",
)


class DataStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._catalogue = catalogue()
        items = [
            {"label": e["title"], "secondary": e["about"], "icon": None, "name": k} for k, e in self._catalogue.items()
        ]
        self._examples = ui.MenuList(label="", items=items, dense=True, active=None, level_indent=0, **WIDE)
        self._examples.on_click(lambda item: self._open_example(item["name"]))
        self._outcome = control(ui.Select, "Outcome", self._assign)
        self._kind = control(ui.Select, "Divided by", self._assign, options=DENOMINATORS, width=160)
        self._column = control(ui.Select, "Denominator column", self._assign)
        self._per = control(ui.Select, "Rate per", self._assign, width=110)
        self._covariates, self._message = choices("Covariates", self._assign), Message()
        self._about, self._notes, self._map_place = text.html(), text.html(), column()
        self._loaded = card(
            self._about,
            row(self._outcome, self._kind, self._column, self._per),
            self._covariates,
            self._message.pane,
            self._map_place,
            self._notes,
        )
        self._right = column(_welcome())
        examples = card(text.html(text.heading("Open an example")), self._examples, gap=2)
        self._saved_message = Message()
        saved = card(upload("Open a saved fit", (".spatialapp",), self._open_saved), self._saved_message.pane)
        left = column(examples, card(OwnFiles(self._opened).view), saved, width=340)
        self.body.objects = [row(left, self._right)]

    def refresh(self) -> None:
        study = self.state.study
        if study is None:
            return
        from spatialapp.plots.linked import Atlas, LinkedMap

        if new_data := self.changed("data", study.table):
            self._describe(study, self.state.roles)
        if self.changed("roles", self.state.roles) or new_data:
            if new_data:
                self._map = LinkedMap(Atlas(study), self._layer(), height=400)
                self._map_place.objects = [bokeh_pane(self._map.layout)]
            else:
                self._map.show(self._layer())
            self.state.warm_up()
        if self._right.objects != [self._loaded]:
            self._right.objects = [self._loaded]

    def _open_example(self, name: str) -> None:
        def read() -> Study:
            import spatialapp.plots.linked  # noqa: F401  (slow to load, so done here)

            return example(name)

        def refuse(error: InputError) -> None:
            self._right.objects = [text.html(text.notice(str(error), "problem"))]

        self._right.objects = [waiting(f"Opening {self._catalogue[name]['title']}…")]
        in_background(read, lambda study: self.state.open(study, study.roles), refuse)

    def _open_saved(self, name: str, content: bytes) -> None:
        from spatialapp.export.saved_fit import read_fit

        self._saved_message.clear()
        in_background(lambda: read_upload(name, content, read_fit), self.state.add_saved, self._saved_message.show)

    def _opened(self, study: Study) -> None:
        """New files keep the chosen columns if they still make sense."""
        self._examples.active = None
        roles = self.state.roles or Roles()
        try:
            self.state.open(study, replace(roles, covariates=tuple(c for c in roles.covariates if c in study.table)))
        except InputError:
            self.state.open(study, Roles())

    def _describe(self, study: Study, roles: Roles) -> None:
        from spatialapp.models.choices import covariate_columns, numeric_columns

        credit = next((entry["credit"] for entry in self._catalogue.values() if entry["title"] == study.name), "")
        size = f"{count(len(study.ids), 'area')}, {count(len(study.table), 'row')}."
        self._about.object = text.heading(study.name) + text.quiet(f"{size} {credit}")
        self._notes.object = "".join(text.notice(note, "caution") for note in study.notes)
        columns = {"Choose…": ""} | {name: name for name in [*numeric_columns(study), *filter(None, [roles.outcome])]}
        kind = next((kind for kind in DENOMINATORS.values() if kind and getattr(roles, kind)), "")
        rates = {
            f"{per:,g}" if per < 1e6 else f"{per:,.0f}": per for per in sorted({1, 100, 1e3, 1e4, 1e5, 1e6, roles.per})
        }
        put(self._outcome, options=columns, value=roles.outcome or "")
        put(self._kind, value=kind)
        put(self._column, options=columns, value=getattr(roles, kind) if kind else "", visible=bool(kind))
        put(self._per, options=rates, value=roles.per if roles.exposure else 1e5, visible=kind == "exposure")
        offered = list(dict.fromkeys([*roles.covariates, *covariate_columns(study)]))
        put(self._covariates, options=offered, value=list(roles.covariates))
        self._message.clear()
        if not roles.outcome:
            self._message.show("Choose the outcome: the column of cases or measurements to be mapped.", "info")

    def _assign(self, _: Any) -> None:
        kind, outcome = self._kind.value, self._outcome.value
        self._column.visible, self._per.visible = bool(kind), kind == "exposure"
        roles = Roles(outcome or None, covariates=tuple(name for name in self._covariates.value if name != outcome))
        if kind and not self._column.value:
            self._message.show("Choose the denominator column.", "info")
            return
        if kind:
            roles = replace(roles, per=self._per.value if kind == "exposure" else 1, **{kind: self._column.value})
        with self._message.catching():
            self.state.assign(roles)

    def _layer(self) -> Any:
        from spatialapp.models.columns import outcome_of
        from spatialapp.plots.layers import observed_layer, outline_layer

        study, spec = self.state.study, self.state.spec
        if spec is None:
            return outline_layer(len(study.ids))
        return observed_layer(outcome_of(study, self.state.roles.outcome, spec.denominator))


def _welcome() -> Any:
    return card(
        text.html(
            text.tag("h1", "Bayesian disease mapping, by clicking"),
            text.say("Small areas have unstable rates. A spatial model steadies them, and says how sure each one is."),
        ),
        text.html(text.bullets(_ROUTE, "ol")),
        text.html(text.notice("Your data stay on this computer. Nothing is uploaded, and no internet is needed.")),
    )
