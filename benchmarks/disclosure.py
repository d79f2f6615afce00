"""How many hidden counts a reader who has the covariates can work back from the estimates in a released table.

A count minus its fitted value is nearly linear in the area effects, which the fitted values tell. The reader learns
that line from the areas that are shown. Run: python benchmarks/disclosure.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import spatialapp as sa

BELOW = 5


def released(fit):
    with tempfile.TemporaryDirectory() as folder:
        fit.export(Path(folder) / "areas.csv", hide_below=BELOW)
        return pd.read_csv(Path(folder) / "areas.csv")


def worked_back(study, areas, fitted):
    spread = (areas["fitted_sd"] / areas["fitted_mean"]) ** 2
    known = [np.log(areas["fitted_mean"]) - np.log1p(spread) / 2, *map(study.numbers, study.roles.covariates)]
    near = [study.neighbours.lag(np.asarray(values)) for values in known]
    design = np.column_stack([np.ones(len(areas)), *known, *near, *map(study.neighbours.lag, near)])
    shown = areas["count"].notna().to_numpy()
    return fitted + design @ np.linalg.lstsq(design[shown], (areas["count"].to_numpy() - fitted)[shown])[0]


if __name__ == "__main__":
    for name in ("north-carolina-sids", "us-county-homicides"):
        study = sa.example(name)
        roles = study.roles
        formula = f"{roles.outcome} ~ {' + '.join(roles.covariates)} + bym2()"
        areas = released(sa.fit(study, formula, exposure=roles.exposure, per=roles.per))
        hidden, fitted = areas["count"].isna(), (areas["fitted_mean"] * areas["exposure"] / roles.per).to_numpy()
        for method, guess in {"rounding": fitted, "working back": worked_back(study, areas, fitted)}.items():
            right = (np.clip(np.rint(guess), 0, BELOW - 1) == study.numbers(roles.outcome))[hidden]
            print(f"{name}: {method} gives {right.sum():,} of {hidden.sum():,} hidden counts ({right.mean():.0%})")
