"""Does a change leave the draws for a seed as they were, bit for bit?

python benchmarks/same_draws.py OTHER_CHECKOUT [--keep FOLDER] [--only-other] [WORD ...]

Short runs that reach every sampler and every move are made in this checkout and in the other, and compared. Words keep
the runs whose names contain one of them. With --keep, the other checkout's draws stay in FOLDER, and are not made
again. Each checkout runs in its own .venv, if it has one. Nearly all of the time is compilation.

Runs go through `spatialapp.fit`. The few that need more than that look for it by name, so that files may move.
"""

import argparse
import importlib
import os
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent.parent
YEARS = 3
SELECTION = (
    "y ~ varying(a, space=spatial_dp, sticks=4, select=True) + varying(b, space=spatial_dp, sticks=4, time=None)"
    " + varying(c, space=mcar, time=None, select=True) + varying(d, space=mcar, time=None)"
    " + varying(e, space=dp, sticks=3, time=None) + varying(f, space=dp, sticks=3, time=None) + icar()"
)


def lattice(side, periods=1):
    """A rook lattice, a separate pair and an island, with counts, a positive measurement and covariates."""
    import geopandas as gpd
    import pandas as pd
    import shapely

    import spatialapp as sa

    corners = [*np.ndindex(side, side), (side + 1, 0), (side + 1, 1), (side + 3, 0)]
    squares = [shapely.box(*(1000 * np.array([x, y, x + 1, y + 1]) + 4e5)) for x, y in corners]
    ids = [f"a{k:05}" for k in range(len(squares))]
    areas = gpd.GeoDataFrame({"area": ids}, geometry=squares, crs=27700)

    rng = np.random.default_rng(1)
    rows = len(ids) * periods
    table = pd.DataFrame({name: rng.uniform(-0.5, 1, rows) for name in "abcdef"})
    table["area"] = np.repeat(ids, periods)
    table["year"] = np.tile(2000 + np.arange(periods), len(ids))
    table["E"] = 5.0
    mean = 5 * np.exp(0.4 * table["a"] + np.linspace(-0.6, 0.6, rows) + rng.normal(0, 0.3, rows))
    table["y"] = rng.poisson(mean).astype(float)
    table["size"] = rng.gamma(10, mean / 10)
    table.loc[4, ["y", "size"]] = np.nan
    return sa.load(areas, table, id="area", neighbours="rook")


def fit(formula, side=4, periods=1, **options):
    """Every array of a fit's posterior, and the counts of its sampler."""
    import spatialapp as sa

    settings = {"expected": "E", "chains": 2, "draws": 30, "time": "year" if periods > 1 else None} | options
    result = sa.fit(lattice(side, periods), formula, **settings)
    found = result.diagnostics
    arrays = {"counts": np.array([found.draws, found.transitions, found.divergences, found.bound_hits])}
    for node in result.draws.subtree:
        arrays |= {f"{node.name} {name}": np.asarray(values) for name, values in node.data_vars.items()}
    return arrays


def definition(name):
    """The class or function of this name in `spatialapp.inference`, in whichever file it is."""
    import spatialapp

    package = Path(spatialapp.__file__).parent
    for path in sorted((package / "inference").rglob("*.py")):
        if re.search(rf"^(class|def) {name}\b", path.read_text(encoding="utf-8"), re.MULTILINE):
            module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
            return getattr(importlib.import_module(module), name)
    raise LookupError(name)


def model_of(formula, **options):
    import spatialapp as sa

    return sa.fit(lattice(4), formula, expected="E", chains=1, draws=10, **options).model


def under_numpyro(kernel):
    import jax
    from numpyro.infer import MCMC

    mcmc = MCMC(kernel, num_warmup=2, num_samples=20, progress_bar=False)
    mcmc.run(jax.random.key(1))
    return {str(number): np.asarray(leaf) for number, leaf in enumerate(jax.tree.leaves(mcmc.get_samples()))}


def quiet(stage, share):
    pass


def whitened_kernel():
    runner = definition("Runner")(definition("assemble")(model_of("y ~ a + bym2()")))
    chains = definition("WhitenedChains")(runner, [np.random.default_rng(1)], quiet)
    return under_numpyro(definition("WhitenedKernel").of(chains))


def gibbs_kernel():
    model = model_of("y ~ a + icar()", sampler="gibbs")
    assembly = definition("Assembly")(model, definition("assemble")(model))
    return under_numpyro(definition("GibbsChains")(assembly, [np.random.default_rng(1)], quiet).kernel())


def repeats():
    """The second run borrows the warm-up of the first, as the replicates of a simulation do."""
    sampler = definition("Repeats")("a")
    model = model_of("y ~ a + bym2()")
    return {str(seed): sampler.draws(model, np.random.default_rng(seed)) for seed in (1, 2)}


def second_warm_up():
    import spatialapp as sa

    first = sa.fit(lattice(4), "y ~ a + bym2()", expected="E", chains=2, draws=10)
    sampler = definition("Sampler")(first.model, first.sampling, quiet)
    sampler.extend_to(100)
    sampler.retune()
    sampler.extend_to(20)
    sampler.halve()
    sampler.extend_to(20)
    return {str(name): values for name, values in sampler.scalars.items()}


RUNS = {
    "whitened-sparse": partial(fit, "y ~ a + bym2()", draws=None),
    "whitened-repeats": repeats,
    "whitened-second-warm-up": second_warm_up,
    "whitened-numpyro": whitened_kernel,
    "whitened-leroux": partial(fit, "y ~ a + leroux()", family="negative_binomial", prior={"a": "student_t(4, 1)"}),
    "whitened-drift": partial(fit, "y ~ a + bym2()", side=28),
    "whitened-two-stages": partial(fit, "size ~ a + icar()", family="gamma", dispersion="~ b + iid()", expected=None),
    "whitened-bounded": partial(fit, "size ~ a", family="gamma", link="identity", expected=None),
    "whitened-panel": partial(fit, "y ~ varying(a) + icar() + rw1() + interaction()", periods=YEARS),
    "whitened-zeros": partial(fit, "y ~ a + b + bym()", side=7, zero="~ 1"),
    "whitened-row-effect": partial(fit, "y ~ a + car()", side=10, family="normal_poisson"),
    "whitened-independent": partial(fit, "y ~ 0 + iid()"),
    "nuts": partial(fit, "y ~ a + bym2()", sampler="nuts"),
    "nuts-bounded": partial(fit, "size ~ a", family="gamma", link="identity", expected=None, sampler="nuts"),
    "gibbs-numpyro": gibbs_kernel,
    "gibbs-every-dense-move": partial(
        fit, SELECTION, side=3, periods=YEARS, family="negative_binomial", prior={"b": "student_t(8, 1)"}
    ),
    "gibbs-large-clusters": partial(
        fit, "y ~ varying(a, space=spatial_dp, time=None) + varying(b, space=spatial_dp, time=None)", side=6, draws=10
    ),
    "gibbs-sparse": partial(fit, "y ~ varying(a, time=None, select=True) + icar()", side=11),
}


def save_runs(folder, names):
    """Runs in the checkout that is measured."""
    for name in names:
        started = time.process_time()
        np.savez(Path(folder, f"{name}.npz"), **RUNS[name]())
        print(f"  {name}: {time.process_time() - started:.0f} CPU s", flush=True)


def run_in(checkout, folder, names):
    """Make the runs that the folder lacks, in one process."""
    folder.mkdir(parents=True, exist_ok=True)
    python = checkout / ".venv" / "bin" / "python"
    missing = [name for name in names if not (folder / f"{name}.npz").exists()]
    if missing:
        print(checkout, flush=True)
        command = [python if python.exists() else sys.executable, __file__, "save", folder, *missing]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(checkout)}, check=True)


def differences(ours, theirs):
    """The names of the arrays that are not in both files with the same type, shape and bytes."""

    def contents(path):
        with np.load(path) as arrays:
            return {(name, values.dtype.str, values.shape, values.tobytes()) for name, values in arrays.items()}

    return sorted({name for name, *_ in contents(ours) ^ contents(theirs)})


def main(options):
    names = [name for name in RUNS if not options.words or any(word in name for word in options.words)]
    with tempfile.TemporaryDirectory() as scratch:
        ours = Path(scratch, "ours")
        theirs = options.keep or Path(scratch, "theirs")
        run_in(options.other.resolve(), theirs, names)
        if options.only_other:
            return 0
        run_in(HERE, ours, names)
        found = {name: differences(ours / f"{name}.npz", theirs / f"{name}.npz") for name in names}
    for name, arrays in found.items():
        print(f"{name}: {'DIFFERENT in ' + ', '.join(arrays[:4]) if arrays else 'identical'}")
    return int(any(found.values()))


if __name__ == "__main__":
    if sys.argv[1:2] == ["save"]:
        save_runs(sys.argv[2], sys.argv[3:])
        sys.exit()
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--only-other", action="store_true")
    parser.add_argument("words", nargs="*")
    sys.exit(main(parser.parse_intermixed_args()))
