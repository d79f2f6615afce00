"""Reruns Tables 2 to 4 of Latouche et al. (2007) on the French example, beside the paper's figures.

python benchmarks/robustness.py tables [--resume FOLDER]    28 scenarios of 400 replicates
python benchmarks/robustness.py placement                   how much the placing of the expected counts matters
python benchmarks/robustness.py speed                       one scenario, beside a loop of NUTS fits

robustness_paper.csv holds the paper's figures. z is ours minus the paper's, over the Monte Carlo error of that gap.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from problems import header, row
from threadpoolctl import threadpool_limits

import spatialapp as sa
from spatialapp.experiments.scenarios import BYM, Scenario, Truth
from spatialapp.experiments.simulation import Simulation
from spatialapp.inference.samplers import Sampling
from spatialapp.inference.sampling import Sampler
from spatialapp.models.resolving.resolve import resolve
from spatialapp.results.fitting import run_fit

SLOPES = [0, 0.12, 0.21, 0.33]
REPLICATES = 400
GRIDS = [{"correlation": [0, 0.4, 0.9, 0.95, 0.98]}, {"correlation": 0.95, "multiple": [2, 0.1]}]
KEYS = ["multiple", "correlation", "slope", "model"]
FORMATS = {"mean_estimate": ".3f", "mean_posterior_sd": ".4f", "sd_estimate": ".4f", "coverage": ".3f", "power": ".3f"}


def tables(options):
    study = sa.example("france-simulated")
    asked = {"expected": "simulated_expected", "resume": options.resume}
    runs = [sa.simulate(study, slope=SLOPES, replicates=REPLICATES, **grid, **asked) for grid in GRIDS]
    paper = pd.read_csv(Path(__file__).with_name("robustness_paper.csv")).set_index(KEYS)
    ours = pd.concat([run.table() for run in runs]).set_index(KEYS).loc[paper.index]
    header("Counts ×", "Correlation", "Slope", "Model", *FORMATS, "McNemar p, power")
    for key, own in ours.iterrows():
        cells = (f"{own[name]:{form}} ({paper.at[key, name]:{form}})" for name, form in FORMATS.items())
        row(*(f"{value:g}" for value in key[:3]), key[3], *cells, f"{own['mcnemar_p']:.2g}" if key[3] == "bym" else "")
    print(f"\nFailed data sets: {ours['failed'].sum() // 2}\n")
    header("Measure", "Model", "Mean gap", "Mean ratio", "Root mean square z", "Largest z", "At")
    for name in FORMATS:
        pooled = (ours[name] + paper[name]) / 2
        error = np.sqrt(pooled * (1 - pooled) / REPLICATES) if name in ("coverage", "power") else ours[f"{name}_se"]
        for model, z in ((ours[name] - paper[name]) / (2**0.5 * error)).dropna().groupby("model", sort=False):
            gap = (ours[name] - paper[name])[z.index].mean()
            ratio = ours[name][z.index].sum() / paper[name][z.index].sum()
            worst = z.abs().idxmax()
            row(
                name,
                model,
                f"{gap:.4f}",
                f"{ratio:.3f}",
                f"{(z**2).mean() ** 0.5:.2f}",
                f"{z[worst]:.1f}",
                ", ".join(f"{v:g}" for v in worst[:3]),
            )


def placement(options):
    """At slope 0, the Poisson sd is about 1 / sqrt(sum of E (x - weighted mean)²), so the place of E counts."""
    study = sa.example("france-simulated")
    rng = np.random.default_rng(1)
    expected = study.numbers("simulated_expected")
    header("Correlation", "Our expected counts", "Dealt anew: 2.5%, 50%, 97.5%")
    for correlation in (0, 0.95):
        truth = Truth(replace(study, table=study.table.assign(expected=1)), Scenario(0, correlation, 1, 100, 0, 0))
        x = np.array([truth.draw(rng)["x"] for _ in range(4000)])
        deals = np.array([expected, *(rng.permutation(expected) for _ in range(1000))]).T
        ours, *others = ((x**2 @ deals - (x @ deals) ** 2 / expected.sum()) ** -0.5).mean(axis=0)
        row(correlation, f"{ours:.4f}", np.quantile(others, [0.025, 0.5, 0.975]).round(4))


def whole_fit(data, spec, seed):
    return run_fit(data, spec, Sampling("nuts", seed=seed)).values("x")


def one_chain(data, spec, seed):
    sampler = Sampler(resolve(data, spec), Sampling("nuts", 1, seed=seed), lambda *_: None)
    sampler.extend_to(1000)
    return sampler.scalars["x"]


LOOPS = {"Default fits": (whole_fit, 6), "One unchecked chain of 1,000 draws": (one_chain, 20)}


@threadpool_limits.wrap(1)
def speed(options):
    """All in this process. Our compilation is counted, and that of NUTS is not."""
    asked = {"slope": 0.21, "correlation": 0.9, "multiple": 1, "at_km": 100, "residual_sd": 0, "residual_spatial": 0}
    study = sa.example("france-simulated")
    tasks = Simulation.plan(study, **asked, expected="simulated_expected", replicates=REPLICATES, seed=1).tasks()
    start = time.process_time()
    ours = pd.concat([task()["replicates"] for task in tasks.values()], ignore_index=True)
    own = time.process_time() - start
    (areas, scenario, *_) = next(iter(tasks.values())).args
    plain = replace(BYM, formula="y ~ x", priors=BYM.priors[:2])
    header("NUTS fits", "Their CPU s", "Ours", "Ratio", "Gap in means, sd", "Ratio of sds")
    for title, (slopes_by, count) in LOOPS.items():
        times = []
        gaps = []
        for replicate in range(count + 1):
            data = replace(areas, table=Truth(areas, scenario).draw(scenario.rng(1, replicate)))
            start = time.process_time()
            for name, spec in {"poisson": plain, "bym": BYM}.items():
                slopes = slopes_by(data, spec, replicate)
                (mean, sd) = ours.loc[replicate, [f"{name}_mean", f"{name}_sd"]]
                gaps.append([(slopes.mean() - mean) / sd, slopes.std() / sd])
            times.append(time.process_time() - start)
        loop = REPLICATES * np.mean(times[1:])
        (shifts, ratios) = np.transpose(gaps)
        agreement = f"{np.mean(shifts**2) ** 0.5:.3f}", f"{ratios.mean():.3f}"
        row(f"{title}, from {count} replicates", f"{loop:.0f}", f"{own:.0f}", f"{loop / own:.1f}", *agreement)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("command", choices=["tables", "placement", "speed"])
    parser.add_argument("--resume")
    chosen = parser.parse_args()
    globals()[chosen.command](chosen)
