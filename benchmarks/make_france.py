"""Writes the simulated table of the French example: python benchmarks/make_france.py FOLDER

FOLDER holds the departments' map.geojson and data.csv. The expected counts of Latouche et al. (2007) are not public.
These are log-normal with their harmonic mean and about their total, and are dealt to the departments at random.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

import spatialapp as sa
from spatialapp.experiments.scenarios import Scenario, Truth

HARMONIC_MEAN = 23.35
TOTAL = 3850


def expected_counts(size, spread):
    values = np.exp(spread * ndtri((np.arange(size) + 0.5) / size))
    return values * HARMONIC_MEAN * (1 / values).mean()


folder = Path(sys.argv[1])
rng = np.random.default_rng(2007)
study = sa.load(folder / "map.geojson", folder / "data.csv", id="area_id")
size = len(study.ids)
spread = brentq(lambda spread: expected_counts(size, spread).sum() - TOTAL, 0.1, 2)
study.table["expected"] = rng.permutation(expected_counts(size, spread)).round(2)
drawn = Truth(study, Scenario(0.21, 0.95, 1, 100, 0, 0)).draw(rng).round(3)
table = study.table[["name"]].assign(
    simulated_expected=drawn["expected"], simulated_covariate=drawn["x"], simulated_cases=drawn["y"]
)
target = Path(__file__).parents[1] / "sample_data" / "france-simulated" / "data.csv"
table.to_csv(target, index_label="area_id", lineterminator="\n")
