"""How many hidden counts a reader who has the covariates can work back from a released table, under each rule.

In a Poisson fit, count - fitted count = (precision of the area effects) @ (area effects), to within Monte Carlo error.
The reader learns that line by regression on the areas whose counts are shown. After a refit, the line gives only the
mean of a hidden count within its interval, which anyone could work out from the interval and the other areas.
Run: python benchmarks/disclosure.py
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import spatialapp as sa

BELOW = 5
RULES = {"no refit": {}, "refit": {"refit": True}}


def released(fit, **rule):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        fit.export(Path(folder) / "areas.csv", hide_below=BELOW, **rule)
        return pd.read_csv(Path(folder) / "areas.csv")


def worked_back(study, areas, fitted):
    spread = (areas["fitted_sd"] / areas["fitted_mean"]) ** 2
    known = [np.log(areas["fitted_mean"]) - np.log1p(spread) / 2, *map(study.numbers, study.roles.covariates)]
    near = [study.neighbours.lag(np.asarray(values)) for values in known]
    design = np.column_stack([np.ones(len(areas)), *known, *near, *map(study.neighbours.lag, near)])
    shown = areas["count"].notna().to_numpy()
    return fitted + design @ np.linalg.lstsq(design[shown], (areas["count"].to_numpy() - fitted)[shown])[0]


def likeliest(fitted):
    return stats.poisson.pmf(np.arange(BELOW)[:, None], fitted).argmax(axis=0)


if __name__ == "__main__":
    for name in ("north-carolina-sids", "us-county-homicides"):
        study = sa.example(name)
        roles = study.roles
        formula = f"{roles.outcome} ~ {' + '.join(roles.covariates)} + bym2()"
        fit = sa.fit(study, formula, exposure=roles.exposure, per=roles.per)
        tables = {label: released(fit, **rule) for label, rule in RULES.items()}
        for label, areas in tables.items():
            hidden = areas["count"].isna()
            fitted = (areas["fitted_mean"] * areas["exposure"] / roles.per).to_numpy()
            guesses = {"the likeliest count": likeliest(fitted), "working back": worked_back(study, areas, fitted)}
            for method, guess in guesses.items():
                right = (np.clip(np.rint(guess), 0, BELOW - 1) == study.numbers(roles.outcome))[hidden]
                print(f"{name}, {label}: {method} gives {right.sum():,} of {hidden.sum():,} hidden counts")
        before, after = tables.values()
        widths = (after["fitted_sd"] / before["fitted_sd"])[hidden]
        moves = ((after["fitted_mean"] - before["fitted_mean"]).abs() / before["fitted_sd"]).groupby(hidden).median()
        print(
            f"{name}: a refit multiplies the sd of hidden areas by {widths.median():.2f}, and moves estimates by "
            f"{moves[True]:.2f} sd there and {moves[False]:.2f} sd elsewhere (medians)"
        )
