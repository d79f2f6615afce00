"""The controls of the release rule, and the refits that it asks for."""

from collections.abc import Callable

import panel_material_ui as ui

from spatialapp.errors import InputError, count
from spatialapp.export.release import refitting
from spatialapp.export.release.published import Published
from spatialapp.export.release.subject import Subject
from spatialapp.layouts.analysis.release_run import ReleaseRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.progress import progress_of
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import Message, button, card, column, control, put, row
from spatialapp.project.release_rule import USUAL_FLAG, Rule

REFIT = "Refit without them, so that they cannot be worked back"
_NO_RULE = "Nothing is hidden: reports, maps and tables show every count."


class ReleaseEditor:
    """`changed` is called whenever what may be published has changed."""

    def __init__(self, state: State, changed: Callable[[], None]) -> None:
        self._state, self._changed = state, changed
        self._hide = control(ui.Checkbox, "Hide counts below", self._edited, width=150)
        self._below = control(ui.IntInput, "Count", self._edited, value=5, start=2, width=80)
        self._estimates = control(ui.Checkbox, "and their estimates", self._edited, width=170)
        self._refit = control(ui.Checkbox, REFIT, self._edited, value=True)
        self._flag = control(ui.Checkbox, "Flag estimates whose sd is over", self._edited, width=235)
        self._share = control(
            ui.IntInput, "Percent", self._edited, value=round(100 * USUAL_FLAG), start=1, step=5, width=80
        )
        self._words = text.html()
        self._work = column(visible=False, gap=6)
        self.message = Message()
        self.card = card(
            text.html(text.heading("Release rule")),
            row(self._hide, self._below, self._estimates, gap=6, centred=True),
            self._refit,
            row(self._flag, self._share, text.html(text.say("of their size")), gap=6, centred=True),
            self._work,
            self._words,
            self.message.pane,
            gap=10,
        )
        self._enable()

    def rule(self) -> Rule:
        """The rule on screen, which the project then remembers."""
        hide = self._hide.value
        self._state.rule = Rule(
            hide_below=(self._below.value or 0) if hide else None,
            flag_above=(self._share.value or 0) / 100 if self._flag.value else None,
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
        put(self._share, value=round(100 * (rule.limit or USUAL_FLAG)))
        self._enable()

    def ready(self, subject: Subject, rule: Rule) -> bool:
        """Whether all the refits are made. If not, the next is started, unless it was stopped or has failed."""
        below = rule.hide_below if rule.refit else None
        waiting = refitting.waiting(subject, below) if below else []
        run = self._state.release
        if run and not (waiting and run.is_of(waiting[0], below)):
            self.stop()
        if not (below and waiting):
            self._work.visible = False
            return True
        if self._state.release is None:
            self._state.start_release(waiting[0], below)
        self._follow(self._state.release, len(waiting))
        return False

    def stop(self) -> None:
        if self._state.release:
            self._state.release.cancel()
        self._state.release = None
        self.clear()

    def clear(self) -> None:
        self._words.object = ""
        self._work.visible = False

    def describe(self, shown: Published, cautions: list[str]) -> None:
        words = " ".join(shown.hiding_sentences) or _NO_RULE
        way_out = "" if shown.rule.refit else " Tick Refit to prevent that."
        notices = (text.notice(caution + way_out, "caution") for caution in cautions)
        self._words.object = text.quiet(words) + "".join(notices)
        if shown.rule.refit and shown.fit.verdict != "usable":
            self.message.show(f"The refit has its own verdict. {shown.fit.diagnostics.sentence}")

    def _follow(self, run: ReleaseRun, left: int) -> None:
        self._words.object = ""
        if run.status == "running":
            words = text.say(f"Refitting without the counts below {run.below}: {count(left, 'fit')} to go.")
            parts = [text.html(words), row(progress_of(run), button("Cancel", run.cancel), centred=True)]
        else:
            why = f"The refit failed. {run.error}" if run.status == "failed" else "The refit was cancelled."
            words = text.notice(f"{why} Results can be exported once it is made, or if you untick Refit.", "caution")
            parts = [text.html(words), button("Refit now", self._again)]
        self._work.param.update(objects=parts, visible=True)

    def _again(self) -> None:
        self.stop()
        self._changed()

    def _edited(self, _: object) -> None:
        if self._hide.value:
            put(self._flag, value=True)
        self._enable()
        self._changed()

    def _enable(self) -> None:
        hide = self._hide.value
        for widget in (self._below, self._estimates):
            widget.disabled = not hide
        self._refit.visible = hide
        self._flag.disabled = hide
        self._share.disabled = not self._flag.value


def not_ready() -> InputError:
    return InputError("This needs the refit without the hidden counts. See Release rule.", "refit")
