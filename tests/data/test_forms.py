"""One table, written in random combinations of the forms that agencies use, is always read as the same study."""

import csv
import io
import random
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import pytest

import spatialapp as sa
from tests.data.helpers import assert_adds_up, squares

PLACES = ["Álamo", "Brezo", "Cañada", "Dehesa", "Encina", "Fresno", "Álamo", "Haya", "Iniesta"]
PROVINCES = ["Norte"] * 5 + ["Sur"] * 4
CODES = [f"0{state}{number:04}" for state, number in zip("222227777", [1, 3, 5, 11, 101, 1, 3, 7, 9], strict=True)]
LEVELS = {"year": ["2021", "2022"], "sex": ["Female", "Male"], "age": ["0-14", "15-64", "65+"]}
SMALL = 4


def truth():
    """Made-up counts, of which some are zeros, some are too small to publish, and some are in the thousands."""
    rows = pd.MultiIndex.from_product([range(9), *LEVELS.values()], names=["area", *LEVELS]).to_frame(index=False)
    rng = np.random.default_rng(0)
    people = rng.integers(300, 400_000, len(rows))
    return rows.assign(population=people, cases=rng.poisson(people * rng.choice([1e-5, 1e-4, 5e-3], len(rows))))


TRUTH = truth()
AREAS = squares(
    CODES, place=PLACES, province=PROVINCES, checked=[f"{code}{sum(map(int, code)) % 10}" for code in CODES]
)

# The cells of an area's id columns, and the map's columns that they go with.
IDS = [
    (lambda area: [CODES[area]], "code"),
    (lambda area: [CODES[area].lstrip("0")], "code"),
    (lambda area: [f"{CODES[area]} {PLACES[area]}"], "code"),
    (lambda area: [f"{PROVINCES[area]}: {PLACES[area]} ({CODES[area]})"], "code"),
    (lambda area: [f"0500000ES{CODES[area]}"], "code"),
    (lambda area: [CODES[area]], "checked"),
    (lambda area: [f"{CODES[area]} - {PLACES[area]}"], "checked"),
    (lambda area: [CODES[area][:2], CODES[area][2:]], "code"),
    (lambda area: [PROVINCES[area].upper(), PLACES[area].upper()], ["province", "place"]),
]
SPELLINGS = {
    "year": [{}, {"2022": "2022 (provisional)"}, {"2022": "2022*"}],
    "sex": [{}, {"Female": "FEMALE", "Male": "MALE"}],
    "age": [{}, {"0-14": "Under 15", "15-64": "15 to 64 years", "65+": "65 and over"}],
}
MARKS = ["<5", "4 or fewer", "fewer than 5", "0-4"]


@dataclass
class Writer:
    """Chooses a form for one file, and writes it. `wide` is then the dimensions that it has as columns."""

    random: random.Random
    ids: tuple
    id_titles: list

    def maybe(self, share=0.5):
        return self.random.random() < share

    def cell(self, value, name):
        if name == "cases" and 0 < value <= SMALL:
            return self.mark
        text = f"{value:,}".replace(",", " ") if self.groups_thousands else str(value)
        return f"{text} p" if self.has_flags and value % 7 == 3 else text

    def write(self, name, folder):
        self.mark = self.random.choice(MARKS)
        self.groups_thousands = self.maybe(0.3)
        self.has_flags = self.maybe(0.3)
        self.wide = sorted(self.random.sample(list(LEVELS), self.random.choice([0, 1, 1, 2])))
        self.long = [key for key in LEVELS if key not in self.wide]

        rows = TRUTH.assign(value=[self.cell(value, name) for value in TRUTH[name]])
        rows = rows.replace({key: self.random.choice(SPELLINGS[key]) or {"": ""} for key in LEVELS})
        header, body = self.table(rows, name)
        lines = self.with_surroundings(header, body)
        return self.save(lines, folder / name)

    def table(self, rows, name):
        """Its header rows and its other rows."""
        case = self.random.choice([str.lower, str.upper, str.title])
        keys = [*self.id_titles, *map(case, self.long)]
        if self.wide:
            cells = rows.pivot(index=["area", *self.long], columns=self.wide, values="value")
            levels = [each if isinstance(each, tuple) else (each,) for each in cells.columns]
            header = self.wide_header(keys, levels, name)
        else:
            cells = rows.set_index(["area", *self.long])[["value"]]
            header = [[*keys, case(name)]]

        body = []
        for index, values in zip(cells.index, cells.to_numpy().tolist(), strict=True):
            area, *labels = index if isinstance(index, tuple) else (index,)
            body.append([*self.ids[0](area), *labels, *values])
        self.random.shuffle(body)
        return header, body

    def wide_header(self, keys, levels, name):
        if len(self.wide) == 2 and self.maybe(0.7):
            upper = [each[0] for each in levels]
            if self.maybe():
                upper = [title if place == 0 or upper[place - 1] != title else "" for place, title in enumerate(upper)]
            return [[""] * len(keys) + upper, [*keys, *(each[1] for each in levels)]]
        stub = self.random.choice(["", f"{name} ", f"{name}_"])
        # Beside an age in one title, a period is a plain year.
        plain = [[level[:4] if level[:4] == "2022" and len(each) > 1 else level for level in each] for each in levels]
        return [[*keys, *(stub + " ".join(each) for each in plain)]]

    def with_surroundings(self, header, body):
        if self.maybe(0.3):
            header = [[*line, *(["Lower", "Lower", "Remark"] if line is header[-1] else [""] * 3)] for line in header]
            body = [[*line, "0.5", "n/a?", *[""] * self.maybe()] for line in body]
        elif len(header) == 1 and self.maybe(0.3):
            header = [*header, [f"#tag+c{place}" for place in range(len(header[0]))]]
        if self.maybe(0.3):
            body.insert(self.random.randrange(len(body)), [])
        above = [["Made-up figures by district"], []] if self.maybe() else []
        below = [[], ["Source: invented for this test"]] if self.maybe() else []
        return [*above, *header, *body, *below]

    def save(self, lines, stem):
        if self.maybe(0.2):
            book = openpyxl.Workbook()
            for line in lines:
                book.active.append(line)
            book.save(path := stem.with_suffix(".xlsx"))
            return path
        text = io.StringIO()
        quoting = self.random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        ending = self.random.choice(["\n", "\r\n"])
        csv.writer(text, delimiter=self.random.choice(",;\t|"), quoting=quoting, lineterminator=ending).writerows(lines)
        path = stem.with_suffix(".csv")
        path.write_bytes(text.getvalue().encode(self.random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
        return path


def loaded(seed, folder):
    chance = random.Random(seed)
    ids = chance.choice(IDS)
    id_titles = ["Region", "District"][-len(ids[0](0)) :]
    files = {}
    wide = []
    for keyword, name in (("table", "cases"), ("population_table", "population")):
        writer = Writer(chance, ids, id_titles)
        files[keyword] = writer.write(name, folder)
        wide += [f"{','.join(writer.wide)}={name}"] if writer.wide else []
    return sa.load(AREAS, **files, id=id_titles, map_id=ids[1], wide=wide, time="year", strata=["sex", "age"])


def described(study):
    """What a model would be given, by the place of each area on the map."""
    ratios = sa.ratios(study, "cases", exposure="population")
    west = study.shapes.bounds["minx"]
    table = ratios.table().assign(west=lambda table: west[table.index]).sort_values(["west", "time"])
    ledger = ratios.ledger()
    assert_adds_up(ledger)
    return table[["time", "cases", "denominator", "lower", "upper"]].reset_index(drop=True), ledger


@pytest.fixture(scope="module")
def clean():
    cases = TRUTH["cases"].astype(object).mask(TRUTH["cases"].between(1, SMALL), "<5")
    assert (cases == "<5").any() and (cases == 0).any() and (TRUTH["cases"] > 1000).any()
    table = TRUTH.assign(code=np.array(CODES)[TRUTH["area"]], cases=cases).drop(columns="area")
    return described(sa.load(AREAS, table, id="code", time="year", strata=["sex", "age"]))


@pytest.mark.parametrize("seed", range(60))
def test_any_form_gives_the_same_study(seed, clean, tmp_path):
    table, ledger = described(loaded(seed, tmp_path))
    pd.testing.assert_frame_equal(table, clean[0])
    pd.testing.assert_frame_equal(ledger, clean[1])
    assert ledger.loc["read", "cases"] == TRUTH["cases"][TRUTH["cases"] > SMALL].sum()
