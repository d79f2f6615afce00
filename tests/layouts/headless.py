"""Works the app's real controls without a browser, by the labels that a user sees. Slow work is done at once."""

import re
from html import unescape

import panel as pn
import panel_material_ui as ui
from panel.widgets import WidgetBase

import spatialapp as sa
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.frame.shell import Shell
from spatialapp.layouts.widgets.upload import UploadButton
from spatialapp.project.autosave import Store, new_key


def visible_parts(part):
    """Folds count as open."""
    if part.visible:
        yield part
        for child in getattr(part, "objects", ()):
            yield from visible_parts(child)


class Screen:
    def __init__(self, state=None):
        self.shell = Shell(state or State())

    @property
    def state(self):
        return self.shell.state

    def reload(self):
        self.shell = Shell(self.state)
        return self

    def project(self):
        return self.state.project()

    def changes_made(self):
        return len(self.state.editor.past)

    def waiting(self):
        """The groups of choices that the page says are waiting, which it does in every other step."""
        groups = set()
        step = self.state.step
        for group, home, elsewhere in (("files", "Data", "Neighbours"), ("neighbours", "Neighbours", "Data")):
            if f"Your last change in {home} is not in use" in self.go(elsewhere).text:
                groups.add(group)
        self.go(step)
        return groups

    def save_and_open(self, folder, *, as_autosave):
        """In a new tab."""
        if as_autosave:
            slot = Store().slot(new_key())
            slot.save(self.project())
            project = slot.read()
        else:
            self.project().save(folder / "saved.spatialapp")
            project = sa.read_project(folder / "saved.spatialapp")
        self.shell = Shell(State())
        self.state.add_saved(project)

    def go(self, step):
        self.state.go_to(step)
        return self

    def parts(self, kind):
        page = self.shell.page
        return [part for top in (*page.header, *page.main) for part in visible_parts(top) if isinstance(part, kind)]

    @property
    def controls(self):
        """By label; of several with one label, the first."""
        found = [part for part in self.parts(WidgetBase) if not isinstance(part, ui.Button | ui.MenuList)]
        return {part.label: part for part in reversed(found)}

    @property
    def buttons(self):
        return {part.label: part for part in reversed(self.parts(ui.Button)) if not part.disabled}

    @property
    def text(self):
        markup = " ".join(part.object or "" for part in self.parts(pn.pane.HTML))
        return " ".join(unescape(re.sub("<[^>]*>", " ", markup)).split())

    def __getitem__(self, label):
        """What a control shows: for a list, the label of its entry."""
        control = self.controls[label]
        if isinstance(control, ui.Select) and isinstance(control.options, dict):
            return next(title for title, value in control.options.items() if value == control.value)
        return control.value

    def __setitem__(self, label, shown):
        control = self.controls[label]
        assert not control.disabled
        options = getattr(control, "options", None)
        if isinstance(options, dict):
            control.value = [options[each] for each in shown] if isinstance(shown, list) else options[shown]
        else:
            control.value = shown

    def values(self):
        return {label: self[label] for label in self.controls}

    def offers(self, label, shown):
        options = getattr(self.controls.get(label), "options", None)
        wanted = shown if isinstance(shown, list) else [shown]
        return label in self.controls and (options is None or all(each in options for each in wanted))

    def press(self, label):
        self.buttons[label].clicks += 1

    def give(self, label, name, content):
        (picker,) = (part for part in self.parts(UploadButton) if part.label == label)
        picker.receive([name], [content.encode() if isinstance(content, str) else content])


def showing(study, roles=None, step="Data"):
    screen = Screen()
    screen.state.open(study, roles or study.roles)
    return screen.go(step)


def showing_project(project, step="Results"):
    screen = Screen()
    screen.state.add_saved(project)
    return screen.go(step)
