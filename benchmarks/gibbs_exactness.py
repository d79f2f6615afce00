"""Is the Gibbs sampler exact? The tests' checks at greater length, and its posterior beside the whitened sampler's.

python benchmarks/gibbs_exactness.py geweke|prior [SWEEPS] [SEED]
python benchmarks/gibbs_exactness.py whitened
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import spatialapp as sa

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.inference.gibbs.geweke import compare_with_prior


def beside_whitened():
    """Parameters and fitted values of a model that both samplers can fit."""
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


def main(options):
    if options.check == "whitened":
        table = beside_whitened()
    else:
        table = compare_with_prior(options.sweeps, with_data=options.check == "geweke", seed=options.seed)
    largest = table["z"].abs().max()
    rms = (table["z"] ** 2).mean() ** 0.5
    print(table.head(100).round(3).to_string())
    print(f"{len(table)} quantities; largest |z| {largest:.2f}, rms {rms:.2f}; least ESS {table['ess'].min():.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=["geweke", "prior", "whitened"])
    parser.add_argument("sweeps", type=int, nargs="?", default=12_000)
    parser.add_argument("seed", type=int, nargs="?", default=2)
    main(parser.parse_args())
