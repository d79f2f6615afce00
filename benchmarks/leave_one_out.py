"""Integrated leave-one-out beside a refit without each row: python benchmarks/leave_one_out.py

A refit's score is the plain average, over its draws, of the density of the hidden count, by SciPy. Its error is ArviZ's
Monte Carlo error. The error of our estimate is its sd over ten seeds. z is their gap over both errors.
"""

import numpy as np
from arviz_stats.base import array_stats
from problems import DATA, header, row
from scipy import stats

import spatialapp as sa

SCOTLAND = {"formula": "observed ~ aff_percent + bym2()", "expected": "expected"}
COLOMBIA = {"formula": "ND_simulated ~ NBI + Rec", "exposure": "NB"}
CASES = {
    "Scotland, Poisson BYM2": ("scotland-lip-cancer", "edges.csv", SCOTLAND),
    "Scotland, with a part of three islands": ("scotland-lip-cancer", "edges_two_components.csv", SCOTLAND),
    "Colombia, normal Poisson": (
        "colombia-infant-mortality-simulated",
        "edges.csv",
        COLOMBIA | {"family": "normal_poisson"},
    ),
    "Colombia, negative binomial": (
        "colombia-infant-mortality-simulated",
        "edges.csv",
        COLOMBIA | {"family": "negative_binomial"},
    ),
}


def refitted(study, model, place):
    name = model["formula"].split()[0]
    y, size = (study.numbers(column)[place] for column in (name, model.get("expected") or model["exposure"]))
    fit = sa.fit(study.hiding(name, np.array([place])), **model, draws=2000, seed=100 + place)
    mixed = model.get("family") == "negative_binomial"
    mean = size * fit.draws["areas"]["regression" if mixed else "fitted"].values[..., place].astype(float)
    if mixed:
        density = stats.nbinom.pmf(y, shape := fit.values("dispersion"), shape / (shape + mean))
    else:
        density = stats.poisson.pmf(y, mean)
    return np.log(density.mean()), float(array_stats.mcse(density)) / density.mean()


header("Model", "Ours", "Refits", "Root mean square z", "Largest z", "Largest gap", "Rows with k > 0.7", "DIC")
for title, (folder, edges, model) in CASES.items():
    study = sa.load(
        next((DATA / folder).glob("map.*")), DATA / folder / "data.csv", id="area_id", neighbours=DATA / folder / edges
    )
    fits = [sa.fit(study, **model, seed=seed) for seed in range(1, 11)]
    ours = np.array([fit.row_facts["elpd_loo"] for fit in fits])
    exact, errors = np.transpose([refitted(study, model, place) for place in range(len(study.ids))])
    gaps = ours[0] - exact
    z = gaps / np.hypot(errors, ours.std(axis=0, ddof=1))
    totals = (
        f"{ours[0].sum():.2f} ± {ours.sum(axis=1).std(ddof=1):.2f}",
        f"{exact.sum():.2f} ± {np.linalg.norm(errors):.2f}",
    )
    unreliable = (fits[0].row_facts["pareto_k"] > 0.7).sum()
    worst = np.abs(z).argmax()
    row(
        title,
        *totals,
        f"{np.mean(z**2) ** 0.5:.2f}",
        f"{z[worst]:.1f} ({study.labels[worst]})",
        f"{np.abs(gaps).max():.2f}",
        unreliable,
        f"{fits[0].scores['dic']:.1f}",
    )
