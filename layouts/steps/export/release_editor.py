"""The controls of the release rule, and the refits that it asks for."""

from collections.abc import Callable

import panel as pn
import panel_material_ui as ui

from spatialapp.errors import count
from spatialapp.export.release import refitting
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.release.subject import Subject
from spatialapp.layouts.analysis.run import ReleaseRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.progress import progress_bar
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, column, row
from spatialapp.layouts.widgets.controls import button, control, put
from spatialapp.layouts.widgets.message import Message
from spatialapp.project.release_rule import USUAL_FLAG, Rule

_REFIT = "Refit without them, so that they cannot be worked back"
_NO_RULE = "Nothing is hidden: reports, maps and tables show every count."


class ReleaseEditor:
    """`changed` is called whenever what may be published has changed."""

    def __init__(self, state: State, changed: Callable[[], None]) -> None:
        self._state = state
        self._changed = changed

        self._refit = control(ui.Checkbox, _REFIT, self._on_edit, value=True)
        self._refit_progress = column(visible=False, gap=6)
        self._description = text.html()
        self.message = Message()
        self.card = card(
            text.html(text.heading("Release rule")),
            self._build_hiding_row(),
            self._refit,
            self._build_flag_row(),
            self._refit_progress,
            self._description,
            self.message.pane,
            gap=10,
        )
        self._enable_what_applies()

    def _build_hiding_row(self) -> pn.Row:
        self._hide = control(ui.Checkbox, "Hide counts below", self._on_edit, width=150)
        self._below = control(ui.IntInput, "Count", self._on_edit, value=5, start=2, width=80)
        self._estimates = control(ui.Checkbox, "and their estimates", self._on_edit, width=170)
        return row(self._hide, self._below, self._estimates, gap=6, centred=True)

    def _build_flag_row(self) -> pn.Row:
        self._flag = control(ui.Checkbox, "Flag estimates whose sd is over", self._on_edit, width=235)
        self._percent = control(
            ui.IntInput, "Percent", self._on_edit, value=round(100 * USUAL_FLAG), start=1, step=5, width=80
        )
        return row(self._flag, self._percent, text.html(text.paragraph("of their size")), gap=6, centred=True)

    # The rule

    def commit_rule(self) -> Rule:
        """Put the rule on screen into the state, so that the project remembers it, and return it."""
        hide = self._hide.value
        # An empty box counts as 0, which `Rule` refuses.
        below = self._below.value or 0
        share = (self._percent.value or 0) / 100
        self._state.rule = Rule(
            hide_below=below if hide else None,
            flag_above=share if self._flag.value else None,
            hide_estimates=hide and self._estimates.value,
            refit=hide and self._refit.value,
        )
        return self._state.rule

    def show(self, rule: Rule) -> None:
        put(self._hide, value=bool(rule.hide_below))
        put(self._below, value=rule.hide_below or self._below.value)
        put(self._estimates, value=rule.hide_estimates)
        put(self._refit, value=rule.refit or not rule.hide_below)
        put(self._flag, value=bool(rule.limit))
        put(self._percent, value=round(100 * (rule.limit or USUAL_FLAG)))
        self._enable_what_applies()

    def describe(self, released: ReleasedFit, cautions: list[str]) -> None:
        """Say what the rule hides of this fit, and what it does not protect."""
        hiding = " ".join(released.hiding_sentences) or _NO_RULE
        way_out = "" if released.rule.refit else " Tick Refit to prevent that."
        self._description.object = text.quiet(hiding) + text.cautions(caution + way_out for caution in cautions)

        if released.rule.refit and released.fit.verdict != "usable":
            self.message.show(f"The refit has its own verdict. {released.fit.diagnostics.sentence}")

    def clear(self) -> None:
        self._description.object = ""
        self._refit_progress.visible = False

    def _on_edit(self, _value: object) -> None:
        if self._hide.value:  # Hiding counts brings flags with it.
            put(self._flag, value=True)
        self._enable_what_applies()
        self._changed()

    def _enable_what_applies(self) -> None:
        hide = self._hide.value
        self._below.disabled = not hide
        self._estimates.disabled = not hide
        self._refit.visible = hide
        self._flag.disabled = hide
        self._percent.disabled = not self._flag.value

    # Its refits

    def advance_refits(self, subject: Subject, rule: Rule) -> bool:
        """Returns whether all the refits are made. If not, the next is started, unless it was stopped or has failed."""
        below = rule.hide_below if rule.refit else None
        waiting = refitting.waiting(subject, below) if below else []
        if not (below and waiting):
            if self._state.release:
                self._drop_refit()
            self._refit_progress.visible = False
            return True

        next_fit = waiting[0]
        if self._state.release and not self._state.release.is_of(next_fit, below):
            self._drop_refit()
        if self._state.release is None:
            self._state.start_release(next_fit, below)
        self._show_refit(self._state.release, fits_left=len(waiting))
        return False

    def _drop_refit(self) -> None:
        if self._state.release:
            self._state.release.cancel()
        self._state.release = None
        self.clear()

    def _show_refit(self, run: ReleaseRun, fits_left: int) -> None:
        if run.is_running:
            status = text.paragraph(f"Refitting without the counts below {run.below}: {count(fits_left, 'fit')} to go.")
            action = row(progress_bar(run), button("Cancel", run.cancel), centred=True)
        else:
            why = f"The refit failed. {run.error}" if run.status == "failed" else "The refit was cancelled."
            status = text.notice(f"{why} Results can be exported once it is made, or if you untick Refit.", "caution")
            action = button("Refit now", self._refit_again)

        self._description.object = ""
        self._refit_progress.param.update(objects=[text.html(status), action], visible=True)

    def _refit_again(self) -> None:
        self._drop_refit()
        self._changed()
