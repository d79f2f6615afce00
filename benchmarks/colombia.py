"""Fits the Colombian infant mortality models of Morales-Otero and Núñez-Antón (2021), and prints Markdown tables.

    python benchmarks/colombia.py FOLDER

FOLDER holds map.geojson, data.csv, edges.csv and reference.json, which quotes the paper's Table 2. Its deaths are the
authors' resampled stand-in for confidential counts, so the paper's figures can be approached but not matched.
"""

import argparse
import json
from pathlib import Path

import spatialapp as sa

COVARIATES = "Viol + NBI + Rec + HE + Vac"
EQUATION_19 = "Generalized spatial conditional normal Poisson"
# The family, the mean's terms and the dispersion's formula.
MODELS = {
    "Poisson": ("poisson", COVARIATES, None),
    "Spatial conditional Poisson": ("poisson", f"{COVARIATES} + lag()", None),
    "Negative binomial": ("negative_binomial", COVARIATES, None),
    "Spatial conditional negative binomial": ("negative_binomial", f"{COVARIATES} + lag()", None),
    "Normal Poisson": ("normal_poisson", COVARIATES, None),
    "Spatial conditional normal Poisson": ("normal_poisson", f"{COVARIATES} + lag()", None),
    EQUATION_19: ("normal_poisson", "lag()", "~ NBI"),
}
TABLE_7 = {
    "values": {
        "Intercept": {"value": -4.9262, "sd": 0.2275},
        "lag": {"value": 0.0431, "sd": 0.0093},
        "dispersion:Intercept": {"value": -4.2186, "sd": 0.6165},
        "dispersion:NBI": {"value": 0.0430, "sd": 0.0145},
    },
    "dic": 308.0,
    "waic": 299.1,
}
OUR_NAMES = {"intercept": "Intercept", "tau": "dispersion"}


def published(folder):
    """The paper's estimates and criteria by model, under our names for the parameters."""
    entries = json.loads((folder / "reference.json").read_text(encoding="utf-8"))["published"]
    table_2 = {
        entry["name"].removeprefix("Table 2, "): entry
        | {"values": {OUR_NAMES.get(name, name): value for name, value in entry["values"].items()}}
        for entry in entries
        if entry["name"].startswith("Table 2")
    }
    return table_2 | {EQUATION_19: TABLE_7}


def fit_model(study, name, sampler="auto"):
    """One model with the paper's priors: variance 100,000 on coefficients, and gamma(1e-4, 1e-4) on 1 / tau."""
    family, terms, dispersion = MODELS[name]
    prior = {"coefficients": "normal(0, 316.228)"}
    if family != "poisson" and not dispersion:
        prior["inverse_dispersion"] = "gamma(1e-4, 1e-4)"
    options = {"family": family, "dispersion": dispersion, "prior": prior, "sampler": sampler}
    return sa.fit(study, f"ND_simulated ~ {terms}", exposure="NB", per=1000, **options)


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def print_estimates(fits, paper):
    """A pair of columns per model, with the mean (sd) of each parameter."""
    names = max((list(paper[model]["values"]) for model in fits), key=len)
    rows = [[f"`{name}`"] for name in names]
    for model, fit in fits.items():
        ours = fit.summary()
        theirs = paper[model]["values"]
        for name, row in zip(names, rows, strict=True):
            if name in theirs:
                pairs = [ours.loc[name, ["mean", "sd"]], (theirs[name]["value"], theirs[name]["sd"])]
                row += [f"{mean:.3g} ({sd:.2g})" for mean, sd in pairs]
            else:
                row += ["", ""]
    print_table(["", *(label for model in fits for label in (model, "Paper"))], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sampler", default="auto")
    arguments = parser.parse_args()
    folder = arguments.folder
    study = sa.load(folder / "map.geojson", folder / "data.csv", id="area_id", neighbours=folder / "edges.csv")
    paper = published(folder)
    fits = {name: fit_model(study, name, arguments.sampler) for name in MODELS}
    rows = []
    for name, fit in fits.items():
        ours = fit.criteria()
        theirs = paper[name]
        figures = ours["dic"], theirs["dic"], ours["waic"], theirs["waic"], ours["elpd_loo"]
        unreliable = int((fit.row_facts["pareto_k"] > 0.7).sum())
        rows.append([name, fit.verdict, *(f"{figure:.1f}" for figure in figures), str(unreliable)])
    print_table(["Model", "Verdict", "DIC", "Paper", "WAIC", "Paper", "`elpd_loo`", "Rows with k > 0.7"], rows)
    for start in range(0, len(fits), 2):
        print_estimates(dict(list(fits.items())[start : start + 2]), paper)


if __name__ == "__main__":
    main()
