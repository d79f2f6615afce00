"""The methods of `headless.Screen` on a real page. What it reads is awaited on the page itself."""

import re
import threading
import time

from playwright.sync_api import expect

import spatialapp as sa
from tests.layouts import browser
from tests.layouts.headless import Screen
from tests.layouts.random_actions import FILES, SETTINGS


def field_of(page, label):
    """The box or list that has this label."""
    fields = page.locator(".MuiFormControl-root").filter(has=page.locator("label").get_by_text(label, exact=True))
    return fields.locator("visible=true").first


def expect_shown(page, label, shown):
    """A list of texts for a list of several choices; else the text in a box, or a list's entry."""
    field = field_of(page, label)
    expect(field).to_be_visible()
    if isinstance(shown, list):
        expect(field.locator(".MuiChip-label")).to_have_text(shown)
    elif field.get_by_role("combobox").count():
        expect(field.get_by_role("combobox")).to_have_text(shown)
    else:
        expect(field.locator("input, textarea").first).to_have_value(shown)


def give_text(page, label, name, content):
    file = {"name": name, "mimeType": "text/plain", "buffer": content.encode()}
    page.locator("label, button").filter(has=page.get_by_text(label, exact=True)).locator("input").set_input_files(file)


class RealScreen:
    """The app is served from this process, so that its study can be looked at."""

    def __init__(self, page):
        self.page = page
        self.apps = []
        self._new_tab()

    def _new_tab(self):
        self.apps.append(sa.app())
        self.state = self.apps[-1].state
        # Each announcement is noted once the page has been drawn from it.
        self._announcements = []
        self._drawing = threading.RLock()
        announce = self.state.announce

        def announce_and_note():
            with self._drawing:
                announce()
                self._announcements.append(None)

        self.state.announce = self.state.turns._announce = announce_and_note
        self.page.goto(self.apps[-1].url)
        expect(self.page.locator(".rail")).to_contain_text("Start here")
        self.page.wait_for_function("!document.body.inert")

    def close(self):
        self.page.goto("about:blank")
        for app in self.apps:
            app.close()

    @property
    def _served(self):
        """The controls as the server has them."""
        screen = Screen.__new__(Screen)
        screen.shell = self.state.keeper.page
        return screen

    def _doing(self, action):
        """Until the server has heard of it, and has nothing left to do."""
        self._announcements.clear()
        action()
        deadline = time.monotonic() + browser.PATIENCE / 1000
        heard = 0
        while not heard or heard != len(self._announcements) or self.state.turns.slow_work:
            assert time.monotonic() < deadline
            heard = len(self._announcements)
            self.page.wait_for_timeout(300)
            with self._drawing:  # This waits for any drawing that has begun.
                pass

    def project(self):
        return self.state.project()

    def changes_made(self):
        return len(self.state.editor.past)

    def waiting(self):
        return {topic.name.lower() for topic in self.state.editor.refusals if topic.waits}

    def go(self, step):
        if self.state.step != step:
            self._doing(lambda: browser.go(self.page, step))
        return self

    @property
    def buttons(self):
        return self._served.buttons

    def offers(self, label, shown):
        return self._served.offers(label, shown)

    @property
    def text(self):
        text = self._served.text
        for name, (label, _) in FILES.items():
            if self.state.step == "Data":
                line = self.page.locator("table.bare:visible tr").filter(
                    has_text=re.compile(f"^{label}{re.escape(name)}$")
                )
                expect(line).to_have_count(int(f"{label} {name}" in text))
        return text

    def values(self):
        values = {label: shown for label, shown in self._served.values().items() if label in SETTINGS}
        self._open_folds(values)
        for label, shown in values.items():
            expect_shown(self.page, label, shown)
        return values

    def _open_folds(self, labels):
        sampling = self.page.get_by_role("button", name="Sampling")
        if "Seed" in labels and sampling.get_attribute("aria-expanded") != "true":
            sampling.click()

    def __getitem__(self, label):
        return self._served[label]

    def __setitem__(self, label, shown):
        self._open_folds([label])
        if isinstance(shown, list):
            toggled = [*(each for each in self[label] if each not in shown), *shown]
            self._doing(lambda: browser.choose(self.page, label, *toggled))
        elif hasattr(self._served.controls[label], "options"):
            self._doing(lambda: browser.choose(self.page, label, shown))
        else:
            self._doing(lambda: browser.type_in(self.page, label, shown))

    def press(self, label):
        self._doing(lambda: browser.click(self.page, label))

    def give(self, label, name, content):
        self._doing(lambda: give_text(self.page, label, name, content))

    def reload(self):
        before = self.state.keeper.page
        self.page.reload()
        expect(self.page.get_by_role("heading", name=self.state.step, exact=True, level=1)).to_be_visible()
        self.page.wait_for_function("!document.body.inert")
        assert self.state.keeper.page is not before

    def save_and_open(self, folder, *, as_autosave):
        """Autosaves are carried on in test_keeping.py."""
        self.go("Export")
        saved = browser.download(self.page, "Save the project", folder)
        self._new_tab()
        self._doing(lambda: browser.give(self.page, "Open a project", saved))
        expect(self.page.locator(".history")).to_contain_text("Last change: Open")
        expect(self.page.get_by_role("heading", name="Your data")).to_be_visible()
