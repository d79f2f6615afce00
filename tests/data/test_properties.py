"""Seeded properties: what must change no result, and damage that must give a clear error or a right answer."""

import csv
import io
import os
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialapp as sa
from spatialapp.data.geography.neighbour_export import FORMATS, neighbours_text
from spatialapp.data.outcomes.ledger import account
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.data.helpers import assert_adds_up, outcome, squares, written
from tests.support import grid_study

ROUNDS = int(os.environ.get("SPATIALAPP_FUZZ", 40))
GRID = grid_study(3)
MAP = GRID.shapes.reset_index()
SPEC = ModelSpec("cases ~ x + lag() + bym2()", exposure="population")


def extract(rng):
    rows = pd.MultiIndex.from_product(
        [GRID.ids, ["0-39", "40+"], ["mujer", "varón"]], names=["id", "age", "sex"]
    ).to_frame(False)
    n = rng.integers(500, 9000, len(rows))
    y = rng.poisson(n / 300)
    return rows.assign(
        cases=np.where(y < 5, "<5", y.astype(str)), population=n, x=rng.normal(size=12).round(4).repeat(4)
    )


def analysed(table, features=MAP, **options):
    study = sa.load(features, table, id="id", strata=["age", "sex"], **options)
    return study, resolve(study, SPEC)


def fingerprint(model, order=slice(None)):
    """All that a sampler is given, by area: data, intervals, covariates in units of their priors, and links."""
    found = model.outcome
    mean = model.predictors[0]
    sds = [coefficient.prior.arguments[1] for coefficient in mean.coefficients]
    density = model.likelihood.log_density(
        found.y, {"mean": np.log(found.size / 300)}, found.size, censored=found.censored
    )
    links = model.study.neighbours.adjacency.toarray()[:, order]
    return np.column_stack([found.y, found.size, density, mean.matrix * sds, links])[order]


@pytest.mark.parametrize("seed", range(8))
def test_shuffling_and_saving_another_way_change_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    table = extract(rng)
    study, model = analysed(table)
    separator = ",;\t|"[seed % 4]
    encoding = rng.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16"])
    shuffled = table.sample(frac=1, random_state=rng)[rng.permutation(table.columns)]
    decimal = "," if separator == ";" else "."
    shuffled.to_csv(
        tmp_path / "t.csv", sep=separator, encoding=encoding, decimal=decimal, index=False, quoting=seed % 2
    )
    header, *links = neighbours_text(study.neighbours, ".gwt").splitlines()
    graph = written(tmp_path, "n.gwt", "\n".join([header, *rng.permutation(links)]))
    _, again = analysed(tmp_path / "t.csv", MAP.sample(frac=1, random_state=rng), neighbours=graph)
    assert_array_equal(fingerprint(again), fingerprint(model))


@pytest.mark.parametrize("seed", range(6))
def test_renaming_ids_and_rescaling_a_covariate_change_nothing(seed):
    rng = np.random.default_rng(seed)
    table = extract(rng)
    names = dict(zip(GRID.ids, (f"Área {k}" for k in rng.permutation(12)), strict=True))
    study, model = analysed(table)
    changed = table.assign(id=table["id"].map(names), x=table["x"] * 10.0 ** rng.integers(-9, 10))
    other, again = analysed(changed, MAP.assign(id=MAP["id"].map(names)))
    assert_allclose(
        fingerprint(again, other.shapes.index.get_indexer(list(names.values()))), fingerprint(model), rtol=1e-9
    )
    first, second = (sa.autocorrelation(s, "cases", exposure="population", permutations=0) for s in (study, other))
    assert_allclose(second.table()[["value", "p"]], first.table()[["value", "p"]])


@pytest.mark.slow
def test_a_fit_is_the_same_after_shuffling_and_agrees_after_renaming_and_rescaling():
    table = extract(np.random.default_rng(0))
    names = {key: f"z{99 - k}" for k, key in enumerate(GRID.ids)}
    renamed = table.assign(id=table["id"].map(names), x=1e9 + 1e6 * table["x"]), MAP.assign(id=MAP["id"].map(names))
    studies = [analysed(*inputs)[0] for inputs in ((table, MAP), (table[::-1], MAP[::-1]), renamed)]
    first, shuffled, other = (
        sa.fit(s, "cases ~ x + bym2()", exposure="population", chains=2, draws=500).areas() for s in studies
    )
    pd.testing.assert_frame_equal(shuffled, first, check_exact=True)
    other = other.loc[list(names.values())].set_axis(first.index)
    error = first["fitted_sd"] * np.sqrt(1 / first["ess"] + 1 / other["ess"])
    assert (first["ess"] > 200).all() and ((first["fitted_mean"] - other["fitted_mean"]).abs() < 4 * error).all()


PIECES = [
    "",
    " ",
    ",",
    ";",
    '"',
    "\n",
    "\t",
    "-",
    ".",
    "0",
    "7",
    "1e9",
    "1e999",
    "<",
    "*",
    "NA",
    "Total",
    "é",
    "٣",
    "²",
    "%",
    "\0",
    "(",
    ")",
]


def mutated(rng, text, pieces=PIECES):
    """The text after a few cuts, insertions, repeats or replacements of a word."""
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(len(text) + 1))
        piece = str(rng.choice(pieces))
        kind = rng.random()
        if kind < 0.45:
            text = text[:at] + piece + text[at + rng.integers(3) :]
        elif kind < 0.85:
            text = text[:at] + re.sub(r"(?<=\W)\w+", piece, text[at:], count=1)
        else:
            text = text[:at] if kind < 0.9 else text[:at] + text[max(at - rng.integers(60), 0) :]
    return text


def plain_cases(text):
    """The cases in rows that are beyond doubt, by the standard library alone; None if any row is not."""
    rows = list(csv.reader(io.StringIO(text)))
    if len(rows) > 1 and all(
        len(r) == 6 and r[0] in GRID.ids and re.fullmatch(r"<5|[0-9]+", r[3]) and "Total" not in r for r in rows[1:]
    ):
        return sum(int(row[3]) for row in rows[1:] if row[3] != "<5") if rows[0][3] == "cases" else None
    return None


@pytest.mark.parametrize("form", ["rows", "strata", "apart"])
def test_a_mutated_table_is_refused_or_accounted_for(tmp_path, form):
    rng = np.random.default_rng(1)
    table = extract(np.random.default_rng(1))
    checked = 0
    clean = table.to_csv(index=False, lineterminator="\n")
    options = {} if form == "rows" else {"strata": ["age", "sex"]}
    for _ in range(ROUNDS):
        text = mutated(rng, clean)
        if form == "apart":
            people = (
                table[["id", "age", "sex", "population"]].rename(columns={"population": "people"}).to_csv(index=False)
            )
            options["population_table"] = written(
                tmp_path, "p.csv", mutated(rng, people) if rng.random() < 0.5 else people
            )
        try:
            study = sa.load(MAP, written(tmp_path, "t.csv", text), id="id", drop_unmatched=True, **options)
            ledger = account(outcome(study, exposure="people" if form == "apart" else "population"))
        except sa.InputError:
            continue
        assert_adds_up(ledger)
        if (cases := plain_cases(text)) is not None:
            checked += 1
            assert ledger.loc["matched", "cases"] == cases, text
    assert checked


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_mutated_neighbour_file_is_refused_or_gives_only_the_links_that_it_lists(tmp_path, suffix):
    rng = np.random.default_rng(2)
    clean = neighbours_text(GRID.neighbours, suffix)
    for _ in range(ROUNDS):
        text = mutated(rng, clean)
        try:
            graph = GRID.with_neighbours(written(tmp_path, f"n{suffix}", text)).neighbours
        except sa.InputError:
            continue
        # Three mutations can turn at most three ids into others.
        assert (graph.adjacency > GRID.neighbours.adjacency).sum() <= 6 and len(graph.links), text


def test_a_mutated_formula_is_refused_or_gives_a_finite_design():
    rng = np.random.default_rng(3)
    table = extract(np.random.default_rng(3))
    study = sa.load(MAP, table, id="id")
    pieces = [
        *PIECES,
        *"+~:/^`[=",
        "**",
        "x",
        "age",
        "cases",
        "log(",
        "lag()",
        "iid(",
        "I(",
        "poly(",
        "rw1()",
        "__import__('os')",
    ]
    for _ in range(5 * ROUNDS):
        formula = mutated(rng, "cases ~ poly(x, 2) + log(population) + C(age) * sex + bym2()", pieces)
        try:
            model = resolve(study, ModelSpec(formula, exposure="population"))
        except sa.InputError:
            continue
        assert np.isfinite(model.predictors[0].matrix[model.used].to_numpy(float)).all(), formula
        assert_array_equal(
            model.outcome.known_y,
            study.numbers(model.outcome.name) if model.outcome.name in study.table else model.outcome.y,
        )


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta"])
def test_a_damaged_binary_table_is_refused_or_read(tmp_path, suffix):
    rng = np.random.default_rng(4)
    table = pd.DataFrame({"code": list("abc"), "y": [1, 2, 3]})
    path = tmp_path / f"t.{suffix}"
    {"xlsx": table.to_excel, "parquet": table.to_parquet, "dta": table.to_stata}[suffix](path)
    clean = np.frombuffer(path.read_bytes(), np.uint8)
    refused = 0
    for _ in range(ROUNDS):
        damaged = clean.copy()
        damaged[rng.integers(len(clean), size=3)] = rng.integers(256, size=3)
        try:
            assert_adds_up(
                account(outcome(sa.load(squares(), written(tmp_path, path.name, damaged.tobytes()), id="code"), "y"))
            )
        except sa.InputError:
            refused += 1
    assert refused
