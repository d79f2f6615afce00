"""How fast fits are. Every figure comes from a fresh process with no compilation cache.

python benchmarks/speed.py peers PEERS_SCRIPT PEERS_PYTHON   Poisson BYM2 beside nutpie and NumPyro's NUTS
python benchmarks/speed.py nuts      four other models under both of our samplers
python benchmarks/speed.py size      default fits of 3,000 to 30,000 areas, and of 37,751 people in 439 areas
python benchmarks/speed.py click     wall time of a fit and its area table in a warm process, on all cores

PEERS_SCRIPT fits a folder of data.csv and edges.csv; make_problem.py beside it writes the simulated folders.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from memory import peak
from problems import counts, graph_study, header, nested_people, real, row, smooth_field, triangulation
from threadpoolctl import threadpool_limits

from spatialapp.inference.common.convergence import bulk_ess
from spatialapp.inference.samplers import Sampling
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results.draws.posterior import Posterior
from spatialapp.results.fitting import run_fit

SIMULATED = [(2000, 0.5), (2000, 5), (2000, 200), (10_000, 5), (30_000, 5)]
AVERAGED = 10_000
PEER_PRIORS = (("coefficients", "normal(0, 10)"), ("bym2.sd", "pc(1, 0.01)"), ("bym2.mixing", "uniform(0, 1)"))
LIFE = ModelSpec("life_expectancy ~ log(gdp_per_capita) + icar()", "gamma", dispersion="~ icar()")
# Each model, and the draws that NUTS makes of it.
MODELS = {
    "Negative binomial, dispersion regression, US counties": (
        lambda: counts("US counties", "lag()", family="negative_binomial", dispersion="~ deprivation"),
        2000,
    ),
    "ZIP with BYM2, New York": (lambda: counts("New York", "bym2()", zero="~ 1"), 800),
    "Gamma, ICAR in both predictors, life expectancy": (lambda: (real("world-life-expectancy"), LIFE), 4000),
    "Generalized Poisson with pettitt(), 37,751 rows": (nested_people, 400),
}


def fresh(task, *arguments, threads="1"):
    """The result of one of this file's functions, in a new process."""
    command = [sys.executable, __file__, "task", task.__name__, *map(str, arguments)]
    return last_line(command, {"SPATIALAPP_CACHE": "off", "SPATIALAPP_THREADS": threads})


def last_line(command, variables):
    done = subprocess.run(command, env=os.environ | variables, stdout=subprocess.PIPE, encoding="utf-8", check=True)
    print(done.stdout.splitlines()[-1], file=sys.stderr, flush=True)
    return json.loads(done.stdout.splitlines()[-1])


def one_chain(study, spec, sampler, draws):
    """As the peers measure: the bulk ESS of the worst parameter, or predictor of the first 300 rows."""
    import spatialapp.inference.nuts  # noqa: F401  (imports are not timed)
    from spatialapp.inference.sampling import Sampler

    with threadpool_limits(1):
        start = time.process_time()
        model = resolve(study, spec)
        chain = Sampler(model, Sampling(sampler, 1), lambda *_: None)
        setup = time.process_time() - start
        chain.extend_to(draws)
        sampling = time.process_time() - start - setup
    posterior = Posterior.of(model, *chain.draws())
    etas = posterior.etas(np.flatnonzero(model.used)[:300])["mean"]
    worst = bulk_ess(np.column_stack([*posterior.scalars.values(), etas])[None]).min()
    return {
        "setup_cpu_s": setup,
        "min_ess": worst,
        "ess_per_cpu_s": worst / sampling,
        "cpu_s_to_ess_400": setup + 400 * sampling / worst,
        "mean": [values.mean() for values in posterior.scalars.values()],
        "sd": [values.std() for values in posterior.scalars.values()],
    }


def on_folder(folder, draws):
    study = graph_study(pd.read_csv(f"{folder}/edges.csv").to_numpy(), pd.read_csv(f"{folder}/data.csv"))
    return one_chain(study, ModelSpec("y ~ x + bym2()", expected="expected", priors=PEER_PRIORS), "auto", int(draws))


def on_model(name, sampler, draws):
    make_problem, _ = MODELS[name]
    return one_chain(*make_problem(), sampler, int(draws))


def write_real(name, folder):
    model = resolve(*counts(name))
    y = model.outcome.y
    size = model.outcome.size
    x = model.predictors[0].matrix.iloc[:, 1].to_numpy()
    folder.mkdir()
    pd.DataFrame({"y": y, "expected": size * y.sum() / size.sum(), "x": x}).to_csv(
        folder / "data.csv", index_label="id"
    )
    pd.DataFrame(model.study.neighbours.pairs, columns=["i", "j"]).to_csv(folder / "edges.csv", index=False)


def peers(options):
    with tempfile.TemporaryDirectory() as top:
        folders = {name: Path(top, name) for name in ("North Carolina", "US counties")}
        for name, folder in folders.items():
            write_real(name, folder)
        for areas, expected in (problem for problem in SIMULATED if problem[0] <= options.areas):
            folders[f"{areas:,} areas, expected {expected}"] = folder = Path(top, f"{areas}-{expected}")
            maker = options.script.with_name("make_problem.py")
            subprocess.run([sys.executable, maker, folder, str(areas), str(expected)], check=True)

        def peer(name, folder, draws):
            return last_line([options.python, options.script, name, folder, str(draws)], {"OPENBLAS_NUM_THREADS": "1"})

        peer("nutpie", folders["North Carolina"], 100)  # fills numba's cache
        nutpie = {}
        ours = {}
        numpyro = {}
        for name, folder in folders.items():
            nutpie[name] = peer("nutpie", folder, options.nutpie_draws)
            ours[name] = fresh(on_folder, folder, options.draws)
            if nutpie[name]["areas"] <= options.numpyro_areas:
                numpyro[name] = peer("numpyro", folder, options.numpyro_draws)
    print_peers(ours, nutpie, numpyro)


def print_peers(ours, nutpie, numpyro):
    """Each argument has one sampler's results, by problem."""
    header("Problem", "Ours, ESS/s", "nutpie (its ESS)", "NumPyro (its ESS)", "Ratio to nutpie",
           "Ours, s to ESS 400", "nutpie", "Ratio", "Largest gap in means, sd")  # fmt: skip
    averaged = []
    for name, result in ours.items():
        peer = nutpie[name]
        faster = result["ess_per_cpu_s"] / peer["ess_per_cpu_s"]
        sooner = peer["cpu_s_to_ess_400"] / result["cpu_s_to_ess_400"]
        if peer["areas"] <= AVERAGED:
            averaged.append((faster, sooner))
        gap = np.abs(np.subtract(result["mean"], peer["mean"]) / result["sd"]).max()
        rates = [f"{result['ess_per_cpu_s']:.0f}", peer_rate(peer), peer_rate(numpyro.get(name)), f"{faster:.1f}"]
        times = [f"{result['cpu_s_to_ess_400']:.1f}", peer["cpu_s_to_ess_400"], f"{sooner:.1f}"]
        row(name, *rates, *times, f"{gap:.2f}")

    faster, sooner = np.exp(np.log(averaged).mean(axis=0))
    row(f"Geometric mean up to {AVERAGED:,} areas", "", "", "", f"{faster:.1f}", "", "", f"{sooner:.1f}", "")


def peer_rate(result):
    return f"{result['ess_per_cpu_s']:.3g} ({result['min_ess']})" if result else "not run"


def nuts(options):
    header("Model", "Whitened, ESS/s", "NUTS (its ESS)", "Ratio", "Whitened, s to ESS 400", "NUTS")
    for name, (_, draws) in MODELS.items():
        whitened = fresh(on_model, name, "whitened", max(draws, 1500))
        reference = fresh(on_model, name, "nuts", draws)
        row(
            name,
            f"{whitened['ess_per_cpu_s']:.1f}",
            f"{reference['ess_per_cpu_s']:.1f} ({reference['min_ess']:.0f})",
            f"{whitened['ess_per_cpu_s'] / reference['ess_per_cpu_s']:.1f}",
            f"{whitened['cpu_s_to_ess_400']:.0f}",
            f"{reference['cpu_s_to_ess_400']:.0f}",
        )


def simulated_map(areas):
    rng = np.random.default_rng(0)
    points, edges = triangulation(rng, areas)
    x = rng.normal(size=areas)
    expected = 5 * np.exp(0.7 * rng.normal(size=areas))
    effect = 0.4 * (0.7**0.5 * smooth_field(rng, edges) + 0.3**0.5 * rng.normal(size=areas))
    table = {"y": rng.poisson(expected * np.exp(0.3 * x + effect)), "expected": expected, "x": x}
    return graph_study(edges, pd.DataFrame(table), points=points), ModelSpec("y ~ x + bym2()", expected="expected")


def default_fit(areas):
    study, spec = nested_people() if areas == "nested" else simulated_map(int(areas))
    start = time.process_time()
    fit = run_fit(study, spec, Sampling())
    fit.areas()
    return vars(fit.diagnostics) | {"cpu_s": time.process_time() - start, "gb": peak() / 1e9}


def size(options):
    header("Problem", "Verdict", "Transitions", "CPU s", "Set-up", "Sampling", "Summaries", "Peak GB")
    fits = {}
    for areas in (3000, 30_000, "nested"):
        fits[areas] = fit = fresh(default_fit, areas)
        times = (f"{fit[key]:.0f}" for key in ("cpu_s", "setup_cpu_s", "sampling_cpu_s", "summary_cpu_s"))
        name = "37,751 people in 439 areas" if areas == "nested" else f"{areas:,} areas"
        row(name, fit["verdict"], f"{fit['transitions']:,}", *times, f"{fit['gb']:.2f}")
    print(f"\nCost grows as n^{np.log10(fits[30_000]['cpu_s'] / fits[3000]['cpu_s']):.2f}.")


def warm_fits(name):
    study, spec = counts(name, "bym2()")
    times = []
    for seed in range(4):
        wall = time.perf_counter()
        cpu = time.process_time()
        fit = run_fit(study, spec, Sampling(seed=seed))
        fit.areas()
        stages = [fit.diagnostics.setup_cpu_s, fit.diagnostics.sampling_cpu_s, fit.diagnostics.summary_cpu_s]
        times.append([time.perf_counter() - wall, time.process_time() - cpu, *stages])
    return np.median(times[1:], axis=0).tolist()


def click(options):
    header("Map", "Wall s, median of 3", "CPU s", "Set-up", "Sampling", "Summaries")
    for name in ("North Carolina", "US counties"):
        row(name, *(f"{seconds:.1f}" for seconds in fresh(warm_fits, name, threads="")))


def task(options):
    print(json.dumps(globals()[options.name](*options.arguments)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    parsers = {name: commands.add_parser(name) for name in ("peers", "nuts", "size", "click", "task")}
    parsers["peers"].add_argument("script", type=Path)
    parsers["peers"].add_argument("python")
    sizes = {"areas": 30_000, "numpyro-areas": 30_000}
    for flag, default in ({"draws": 4000, "nutpie-draws": 4000, "numpyro-draws": 4000} | sizes).items():
        parsers["peers"].add_argument(f"--{flag}", type=int, default=default)
    parsers["task"].add_argument("name")
    parsers["task"].add_argument("arguments", nargs="*")
    given = parser.parse_args()
    globals()[given.command](given)
