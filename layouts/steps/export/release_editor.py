"""The controls of the release rule, and the refits that it asks for."""

import panel as pn
import panel_material_ui as ui

from spatialapp.errors import count
from spatialapp.export.release import refitting
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.export.release.subject import Subject
from spatialapp.layouts.analysis.run import ReleaseRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import settings
from spatialapp.layouts.steps.common.form import Form
from spatialapp.layouts.steps.common.progress import progress_bar
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, column, row
from spatialapp.layouts.widgets.controls import button
from spatialapp.layouts.widgets.message import Message
from spatialapp.project.release_rule import Rule

_NO_RULE = "Nothing is hidden: reports, maps and tables show every count."


class ReleaseEditor:
    """The step places its `card`, and shows any refusal of the rule in its `message`."""

    def __init__(self, state: State, form: Form) -> None:
        self._state = state
        self._work = state.work
        self._refit = form.field(ui.Checkbox, settings.REFIT)
        self._refit_progress = column(visible=False, gap=6)
        self._description = text.html()
        self.message = Message()
        self.card = card(
            text.html(text.heading("Release rule")),
            self._build_hiding_row(form),
            self._refit.widget,
            self._build_flag_row(form),
            self._refit_progress,
            self._description,
            self.message.pane,
            gap=10,
        )

    def _build_hiding_row(self, form: Form) -> pn.Row:
        self._hide = form.field(ui.Checkbox, settings.HIDE, width=150)
        self._below = form.field(ui.TextInput, settings.BELOW, width=80)
        self._estimates = form.field(ui.Checkbox, settings.HIDE_ESTIMATES, width=170)
        return row(self._hide.widget, self._below.widget, self._estimates.widget, gap=6, centred=True)

    def _build_flag_row(self, form: Form) -> pn.Row:
        self._flag = form.field(ui.Checkbox, settings.FLAG, width=235)
        self._percent = form.field(ui.TextInput, settings.PERCENT, width=80)
        unit = text.html(text.paragraph("of their size"))
        return row(self._flag.widget, self._percent.widget, unit, gap=6, centred=True)

    # The rule

    def enable_what_applies(self) -> None:
        hide = self._hide.value
        self._below.widget.disabled = not hide
        self._estimates.widget.disabled = not hide
        self._refit.widget.visible = hide
        # Hiding counts brings flags with it, and leaves the user's own choice for when it is turned off.
        flag = self._flag.offer(usual=hide, scope=["while hiding"] if hide else [], disabled=hide)
        self._percent.widget.disabled = not flag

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

    # Its refits

    def advance_refits(self, subject: Subject, rule: Rule) -> bool:
        """Returns whether all the refits are made. If not, the next is started, unless it was stopped or has failed."""
        below = rule.hide_below if rule.refit else None
        waiting = refitting.waiting(subject, below) if below else []
        if not (below and waiting):
            if self._work.release:
                self._drop_refit()
            self._refit_progress.visible = False
            return True

        next_fit = waiting[0]
        if self._work.release and not self._work.release.is_of(next_fit, below):
            self._drop_refit()
        if self._work.release is None:
            self._work.start_release(next_fit, below)
        assert self._work.release is not None
        self._show_refit(self._work.release, fits_left=len(waiting))
        return False

    def _drop_refit(self) -> None:
        if self._work.release:
            self._work.release.cancel()
        self._work.release = None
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
        self._state.announce()
