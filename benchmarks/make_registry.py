"""Writes the simulated registry extract of `sample_data`: cases by county, age and sex, with 1 to 4 suppressed.

    python benchmarks/make_registry.py

Counties differ in their ages, so crude rates mislead. The true log risk has a slope of 0.15 on `deprivation`.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from spatialapp import example

RATES = {"0-44": 3e-5, "45-64": 7e-4, "65-74": 2.4e-3, "75+": 3.6e-3}
SHARES = np.array([0.58, 0.26, 0.1, 0.06])
SEXES = {"female": 0.8, "male": 1.2}


def smooth(rng, graph):
    values = rng.normal(size=len(graph.ids))
    for _ in range(3):
        values = (values + graph.lag(values)) / 2
    return (values - values.mean()) / values.std()


def main():
    rng = np.random.default_rng(1)
    study = example("north-carolina-sids")
    deprivation = (smooth(rng, study.neighbours) + rng.normal(size=100)) / 2**0.5
    risk = np.exp(0.15 * deprivation + 0.15 * smooth(rng, study.neighbours))
    shares = SHARES * np.exp(0.15 * np.outer(smooth(rng, study.neighbours), np.arange(4)))
    people = 30 * study.numbers("births_1974")[:, None] * shares / shares.sum(axis=1, keepdims=True)
    people = rng.poisson(people[..., None] / 2, (100, 4, 2))
    cases = rng.poisson(people * risk[:, None, None] * np.outer(list(RATES.values()), list(SEXES.values()))).ravel()
    rows = pd.MultiIndex.from_product([study.ids, RATES, SEXES], names=["area_id", "age", "sex"]).to_frame(False)
    rows = rows.assign(
        name=np.repeat(study.labels, 8),
        cases=np.where((cases >= 1) & (cases <= 4), "1-4", cases.astype(str)),
        population=people.ravel(),
        deprivation=deprivation.repeat(8).round(3),
        true_risk=risk.repeat(8).round(3),
    )
    folder = Path(__file__).parent.parent / "sample_data" / "north-carolina-registry-simulated"
    folder.mkdir(exist_ok=True)
    rows.to_csv(folder / "data.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
