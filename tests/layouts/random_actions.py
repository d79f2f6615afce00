"""A user who acts at random, and remembers what they chose. After each action, three things must hold.

1. What is shown is what is used, unless the page says that it is not in use.
2. No chosen value has changed unasked.
3. The exported script gives the same study.

The user works through a screen: `headless.Screen`, or one on a real page that has the same few methods.
"""

import random
from collections import Counter
from contextlib import chdir
from typing import NamedTuple
from unittest.mock import patch

from spatialapp.models.families import FAMILIES
from spatialapp.project.staleness import same_rows
from tests.layouts import registry
from tests.layouts.registry import csv, table

STRATA = "Strata, such as age and sex"
WIDE = "Columns to make into rows"
PAIR = "“A12 x” is the map's"
RULE = "Neighbours are areas that…"
RULES = {"queen": "Share a border or corner (queen)", "rook": "Share a border (rook)", "knn": "The nearest few"}

FILES = {
    "map.geojson": ("Map", registry.map_text()),
    "redrawn.geojson": ("Map", registry.map_text() + "\n"),
    "cases.csv": ("Table", csv(table())),
    "corrected.csv": ("Table", csv(table(correction=7))),
    "semicolons.csv": ("Table", table(correction=3).to_csv(index=False, sep=";")),
    "no-income.csv": ("Table", csv(table(correction=5).drop(columns="income"))),
    "stranger.csv": ("Table", csv(registry.with_a_stranger(table(correction=2)))),
    "named.csv": ("Table", csv(registry.with_names_in_ids(table(correction=4)))),
    "misspelt.csv": ("Table", csv(registry.misspelt(table(correction=6)))),
    "wide.csv": ("Table", csv(registry.with_bands_as_columns(table(correction=1)))),
    "rain.csv": ("Table", csv(registry.another_table())),
    "report.csv": ("Table", "%PDF-1.7"),
    "empty.csv": ("Table", ""),
}


class Setting(NamedTuple):
    """Those of one `group` wait together when one of them is refused. Some of the `values` are wrong on purpose."""

    step: str
    group: str
    values: list


SETTINGS = {
    STRATA: Setting("Data", "files", [["Band"], []]),
    "“<5” stands for": Setting("Data", "files", ["1 to 4", "2 to 3", "nonsense"]),
    "Area id in the map": Setting("Data", "files", ["code", "name"]),
    "Keep only the rows with": Setting("Data", "files", [["Band=old"], []]),
    WIDE: Setting("Data", "files", [["Table: cases by age (cases 65+ to cases 0-64)"], []]),
    PAIR: Setting("Data", "files", [registry.ISLAND, "Not paired"]),
    "Outcome": Setting("Data", "columns", ["cases", "households"]),
    "Divided by": Setting("Data", "columns", ["Population", "Expected (work out)", "Nothing"]),
    "Denominator column": Setting("Data", "columns", ["population", "households", "change"]),
    "Rate per": Setting("Data", "columns", ["1,000", "100,000"]),
    "Covariates": Setting("Data", "columns", [["income"], ["change"], []]),
    RULE: Setting("Neighbours", "neighbours", list(RULES.values())),
    "Number of neighbours": Setting("Neighbours", "neighbours", ["2", "3", "50", "many"]),
    "Family": Setting("Model", "model", ["Negative binomial", "Generalized Poisson"]),
    "Seed": Setting("Model", "model", ["7", "11"]),
}
BUTTONS = {
    "Use the files without those choices": "files",
    "Drop these rows": "files",
    "Keep what is in use": None,
    "Remove": "files",
    "Link islands to the nearest area": "links",
}


def in_use(project):
    """What each control should show, read from the study and the model alone."""
    study = project.study
    spec = project.draft.spec
    loading = study.loading
    graph = study.neighbours
    used = {
        "Map": loading["map"]["file"],
        "Table": loading.get("table", {}).get("file"),
        STRATA: list(study.strata.columns) if study.strata else [],
        "Area id in the map": "name" if study.ids[0].startswith("Place") else "code",
        "Keep only the rows with": loading.get("where", []),
        RULE: RULES[graph.rule_kind],
        "Number of neighbours": graph.rule_amount,
        "links": graph.added,
    }
    for low, high in study.suppressed[["low", "high"]].itertuples(index=False):
        used["“<5” stands for"] = f"{low:.0f} to {high:.0f}"
    if spec:
        outcome, _, right = spec.formula.partition(" ~ ")
        divided_by = "Population" if spec.exposure else "Nothing"
        used |= {
            "Outcome": outcome.strip("`"),
            "Divided by": "Expected (work out)" if spec.expected else divided_by,
            "Denominator column": spec.exposure,
            "Rate per": f"{spec.per:,.0f}",
            "Covariates": [name for name in ("income", "change") if name in right.split(" + ")],
            "Family": FAMILIES[spec.family].title,
        }
    return used


def assert_script_gives_the_study(project, folder):
    """It runs beside the user's files. Its permutation tests are skipped, which would take most of the time."""
    project.export(folder / "script.py")
    names = {"print": lambda *_: None}
    with chdir(folder), patch("spatialapp.exploration"):
        exec((folder / "script.py").read_text("utf-8"), names)
    again = names["project"].study
    assert same_rows(project.study, again) and same_rows(again, project.study)
    assert again.neighbours.same_links(project.study.neighbours)


class Memory(NamedTuple):
    """What the user has chosen, by label, and what was in use then."""

    chosen: dict
    used: dict


class RandomUser:
    def __init__(self, screen, seed, folder):
        self.screen = screen
        self.random = random.Random(seed)
        self.folder = folder
        self.log = []
        self.tally = Counter()
        for name, (_, content) in FILES.items():
            (folder / name).write_text(content, "utf-8")

        for name in ("map.geojson", "cases.csv"):
            screen.give(FILES[name][0], name, FILES[name][1])
        self.now = Memory({}, in_use(screen.project()))
        self.start_afresh()

    def start_afresh(self):
        self.past = []
        self.future = []
        # By group, the wishes that wait in the order of asking, and those of them that were undone.
        self.waiting = {}
        self.undone_wishes = []

    def play(self, actions):
        kinds = {self.upload: 4, self.choose: 9, self.press: 5, self.travel: 4, self.reload: 1, self.save_and_open: 1}
        while len(self.log) < actions:
            (act,) = self.random.choices(list(kinds), list(kinds.values()))
            if description := act():
                self.log.append(description)
                self.tally[act.__name__] += 1
                try:
                    self.check()
                except AssertionError as error:
                    error.add_note("After: " + " | ".join(self.log))
                    raise

    # Actions. Each returns what it did, or None if it could not be done.

    def upload(self):
        name = self.random.choice(list(FILES))
        label, content = FILES[name]
        self.screen.go("Data")
        self.ask("files", {}, lambda: self.screen.give(label, name, content))
        return f"upload {name}"

    def choose(self):
        label = self.random.choice(list(SETTINGS))
        setting = SETTINGS[label]
        value = self.random.choice(setting.values)
        if not self.screen.go(setting.step).offers(label, value) or self.screen[label] == value:
            return None
        self.ask(setting.group, {label: value}, lambda: self.screen.__setitem__(label, value))
        return f"{label} = {value}"

    def press(self):
        step = self.random.choice(["Data", "Neighbours"])
        labels = [label for label in BUTTONS if label in self.screen.go(step).buttons]
        is_last_file = "Now choose the map" in self.screen.text
        labels = [label for label in labels if not (label == "Remove" and is_last_file)]
        if not labels or (labels == ["Remove"] and self.random.random() < 0.7):
            return None
        label = self.random.choice(labels)
        wishes = {"no islands": True} if BUTTONS[label] == "links" else {}
        self.ask(BUTTONS[label], wishes, lambda: self.screen.press(label))
        return f"press {label} in {step}"

    def ask(self, group, wishes, action):
        """Wishes count as chosen once the page no longer says that they wait, unless they were refused or given up."""
        changes_before = self.screen.changes_made()
        action()
        asked = [*self.waiting.pop(group, []), wishes]
        still_waiting = self.screen.waiting()
        self.waiting = {each: kept for each, kept in self.waiting.items() if each in still_waiting}

        if group in still_waiting:
            self.waiting[group] = asked
            self.future = []
            self.tally["refused"] += 1
        elif self.screen.changes_made() != changes_before:
            self.past.append(self.now)
            self.future = []
            chosen = self.now.chosen | {label: value for each in asked for label, value in each.items()}
            self.now = Memory(chosen, in_use(self.screen.project()))

    def travel(self):
        label = self.random.choice(["Undo", "Undo", "Redo"])
        source, target = (self.past, self.future) if label == "Undo" else (self.future, self.past)
        if not source:
            return None

        changes_before = self.screen.changes_made()
        self.screen.press(label)
        if self.screen.changes_made() != changes_before:
            target.append(self.now)
            self.now = source.pop()
            return label

        # It was a change that waits, and the page has gone to its step.
        group = "files" if self.screen.state.step == "Data" else "neighbours"
        if label == "Undo":
            self.undone_wishes.append(self.waiting[group].pop())
        else:
            self.waiting.setdefault(group, []).append(self.undone_wishes.pop())
        return f"{label} of what waits"

    def reload(self):
        self.screen.reload()
        return "reload"

    def save_and_open(self):
        self.screen.save_and_open(self.folder, as_autosave=self.random.random() < 0.5)
        self.start_afresh()
        return "save, and open in a new tab"

    # The three properties

    def check(self):
        project = self.screen.project()
        used = in_use(project)
        assert used == self.now.used

        set_aside = self.screen.go("Data").text.partition("kept for others.")[2]
        listed = [name for name, (label, _) in FILES.items() if f"{label} {name}" in self.screen.text]
        assert listed == [name for name in (used["Map"], used["Table"]) if name]

        if "no islands" in self.now.chosen and "edited link" not in set_aside:
            assert not project.study.neighbours.islands

        waiting = self.screen.waiting()
        for step in ("Data", "Neighbours", "Model"):
            shown = self.screen.go(step).values()
            labels = [label for label, each in SETTINGS.items() if each.step == step and each.group not in waiting]
            for label in set(labels) & set(shown):
                if label in used:
                    assert shown[label] == used[label], label
                if label in self.now.chosen and f"{label}:" not in set_aside:
                    assert shown[label] == self.now.chosen[label], label
                    self.tally["choices checked"] += 1
        assert_script_gives_the_study(project, self.folder)
