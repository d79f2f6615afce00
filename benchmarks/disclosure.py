"""How many hidden counts can be worked back from the estimates in a released table.

In a Poisson model with an independent area effect v of variance s², the posterior means satisfy
count = fitted count + v / s². Run: python benchmarks/disclosure.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import spatialapp as sa

BELOW = 5

for name in ("north-carolina-sids", "us-county-homicides"):
    study = sa.example(name)
    roles = study.roles
    formula = f"{roles.outcome} ~ {' + '.join(roles.covariates)} + bym2()"
    fit = sa.fit(study, formula, exposure=roles.exposure, per=roles.per)
    with tempfile.TemporaryDirectory() as folder:
        fit.export(Path(folder) / "areas.csv", hide_below=BELOW)
        areas = pd.read_csv(Path(folder) / "areas.csv")
    hidden, fitted = areas["count"].isna().to_numpy(), (areas["fitted_mean"] * areas["exposure"] / roles.per).to_numpy()
    own = (areas["bym2_mean"] - areas["bym2.spatial_mean"]).to_numpy()
    # The areas that are shown tell a reader the factor 1 / s².
    factor = np.polyfit(own[~hidden], (areas["count"].to_numpy() - fitted)[~hidden], 1)[0]
    truth = study.numbers(roles.outcome)[hidden]
    guesses = {"rounding the fitted count": fitted, "solving the equation": fitted + factor * own}
    for method, guess in guesses.items():
        right = np.clip(np.rint(guess[hidden]), 0, BELOW - 1) == truth
        print(f"{name}: {method} gives {right.sum():,} of {hidden.sum():,} hidden counts ({right.mean():.0%})")
