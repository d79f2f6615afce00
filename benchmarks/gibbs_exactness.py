"""Is the Gibbs sampler exact? The tests' checks at greater length, and its posterior beside the whitened sampler's.

python benchmarks/gibbs_exactness.py geweke|prior [SWEEPS] [SEED]
python benchmarks/gibbs_exactness.py whitened
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import spatialapp as sa

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.inference.geweke import compared


def beside_whitened():
    formula = "cases ~ varying(x2) + varying(x3, time=None) + varying(x4, space=None) + x5 + bym2()"
    tables = []
    for sampler in ("gibbs", "whitened"):
        fit = sa.fit(sa.example("south-carolina-simulated"), formula, expected="expected", sampler=sampler, draws=600)
        cells = fit.areas().reset_index().rename(columns={"fitted_mean": "mean", "fitted_sd": "sd"})
        tables.append(pd.concat([fit.summary(), cells])[["mean", "sd", "ess"]].astype(float))
    ours, theirs = tables
    z = (ours["mean"] - theirs["mean"]) / np.sqrt(sum(table["sd"] ** 2 / table["ess"] for table in tables))
    print(f"Median ratio of sds {(ours['sd'] / theirs['sd']).median():.3f}")
    return pd.DataFrame({"sd ratio": ours["sd"] / theirs["sd"], "ess": ours["ess"], "z": z})


if __name__ == "__main__":
    task, *numbers = sys.argv[1:]
    sweeps, seed = [*map(int, numbers), *(12_000, 2)[len(numbers) :]]
    table = beside_whitened() if task == "whitened" else compared(sweeps, task == "geweke", seed)
    size, ess, rms = table["z"].abs().max(), table["ess"].min(), (table["z"] ** 2).mean() ** 0.5
    print(table.head(100).round(3).to_string())
    print(f"{len(table)} quantities; largest |z| {size:.2f}, rms {rms:.2f}; least ESS {ess:.0f}")
