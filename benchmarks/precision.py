"""How far the areas' estimates move with the seed, and how far they lie from those of a very long NUTS run.

python benchmarks/precision.py seeds [--seeds 4] [WORD ...]       words keep the cases that contain one of them
python benchmarks/precision.py bias [--seeds 8] [--draws 10000] [--sampler nuts] [WORD ...]

Each figure is a root mean square over the areas. Interval ends are in posterior sds, and the worse end is given.
"seeds" compares all pairs of default fits, and gives in brackets what their plain draws would have said.
"bias" compares the average of the default fits with the plain draws of four long chains. It gives the mean difference
over the areas, and the root mean square beside what Monte Carlo error alone would make it.
"""

import argparse
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from problems import COUNTS, DATA, graph_study, header, real, row, small_study, smooth_field, triangulation

import spatialapp as sa

TERMS = ("iid", "icar", "bym", "bym2", "leroux", "car", "pettitt", "sar", "gp")
EXPECTED = {"expected": "expected"}
BATCHES = 20


def counts(name, term, **options):
    folder, formula, denominator = COUNTS[name]
    return real(folder), f"{formula} + {term}()", denominator | options


def births(term, family="binomial"):
    options = {"family": family, "trials": "births_1974"}
    return real("north-carolina-sids"), f"sids_1974 ~ nonwhite_share_1974 + {term}()", options


def panel(folder, formula, kind, periods=5):
    table = pd.read_csv(DATA / folder / "data.csv", dtype={"area_id": str})
    table = table[table["year"] < table["year"].min() + periods]
    study = sa.load(next((DATA / folder).glob("map.*")), table, id="area_id", time="year")
    interaction = f" + interaction(type={kind})" if kind else ""
    return study, f"{formula} + bym2() + rw1(){interaction}", EXPECTED


def homicides_panel():
    formula = "homicides ~ deprivation + bym2() + rw1() + interaction(type=1)"
    return sa.example("us-county-homicides-panel"), formula, {"exposure": "person_years", "per": 1e5}


def with_gaps():
    """North Carolina, with the counts from 1 to 4 suppressed and every tenth one missing."""
    table = pd.read_csv(DATA / "north-carolina-sids" / "data.csv", dtype={"area_id": str})
    deaths = table["sids_1974"]
    table["sids_1974"] = deaths.astype(str).mask(deaths.between(1, 4), "*").mask(table.index % 10 == 0, "-")
    shapes = next((DATA / "north-carolina-sids").glob("map.*"))
    study = sa.load(shapes, table, id="area_id", suppressed={"*": (1, 4), "-": "missing"})
    return study, "sids_1974 ~ nonwhite_share_1974 + bym2()", {"exposure": "births_1974"}


def in_parts(term):
    """A lattice, a separate pair and an island, with three binomial rows in each area."""
    rng = np.random.default_rng(0)
    study = small_study(rng, repeats=3)
    eta = -1.5 + 0.5 * study.table["x"] + 0.6 * np.sin(study.area_of_row / 4)
    table = study.table.assign(y=rng.binomial(study.table["n"], 1 / (1 + np.exp(-eta))))
    study = graph_study(study.neighbours.links, table.reset_index(drop=True), study.area_of_row)
    return study, f"y ~ x + {term}()", {"family": "binomial", "trials": "n"}


def simulated(areas, expected, sd):
    rng = np.random.default_rng(0)
    points, edges = triangulation(rng, areas)
    risk = np.exp(sd * (0.8 * smooth_field(rng, edges) + 0.6 * rng.normal(size=areas)))
    table = pd.DataFrame({"y": rng.poisson(expected * risk), "expected": expected})
    return graph_study(edges, table, points=points), "y ~ bym2()", EXPECTED


def measurements(folder, formula, family):
    return real(folder), formula, {"family": family}


OHIO = ("ohio-lung-cancer-panel", "deaths ~ 1")
CASES = {
    **{f"North Carolina, {term}": partial(counts, "North Carolina", term) for term in TERMS},
    **{f"North Carolina, binomial, {term}": partial(births, term) for term in ("icar", "bym2")},
    "North Carolina, suppressed and missing, bym2": with_gaps,
    **{f"Scotland, {term}": partial(counts, "Scotland", term) for term in ("icar", "bym2")},
    **{f"Parts and rows, binomial, {term}": partial(in_parts, term) for term in ("icar", "bym2")},
    "200 areas, mostly zeros, bym2": partial(simulated, 200, 0.3, 1.0),
    "200 areas, equal risks, bym2": partial(simulated, 200, 3.0, 0.0),
    "2,000 areas, expected count 0.5, bym2": partial(simulated, 2000, 0.5, 0.4),
    "2,000 areas, equal risks, bym2": partial(simulated, 2000, 3.0, 0.0),
    **{f"New York, {term}": partial(counts, "New York", term) for term in ("icar", "bym2")},
    **{f"US counties, {term}": partial(counts, "US counties", term) for term in TERMS},
    "Ohio, no interaction": partial(panel, *OHIO, None),
    **{f"Ohio, type {kind}": partial(panel, *OHIO, kind) for kind in (1, 2, 3, 4)},
    "Glasgow, type 1": partial(panel, "glasgow-respiratory-panel", "observed ~ pm10", 1),
    "US panel, type 1": homicides_panel,
    "Other family: negative binomial": partial(counts, "North Carolina", "bym2", family="negative_binomial"),
    "Other family: beta-binomial": partial(births, "bym2", "beta_binomial"),
    "Other family: zero-inflated Poisson": partial(counts, "North Carolina", "bym2", zero="1"),
    "Other family: negative binomial, 3,085 areas": partial(counts, "US counties", "bym2", family="negative_binomial"),
    "Other family: beta": partial(measurements, "georgia-poverty", "poverty_share ~ icar()", "beta"),
}


def views(fit):
    """By name, the fits whose `areas` are compared. A panel's are its cells and its pooled areas."""
    return {", cells": fit, ", pooled": fit.pooled()} if fit.periods else {"": fit}


def reported(fit):
    """(quantity, area): the lower end, the upper end, the exceedance probability and the sd."""
    return fit.areas()[["fitted_lower", "fitted_upper", "exceedance", "fitted_sd"]].to_numpy().T


def fitted_draws(fit):
    draws = fit.draws["cells" if fit.periods else "areas"]["fitted"].to_numpy()
    return draws.reshape(draws.shape[0] * draws.shape[1], -1)


def plain(draws, threshold):
    """The same as `reported`, from the draws alone."""
    return np.array([*np.quantile(draws, [0.025, 0.975], axis=0), (draws > threshold).mean(axis=0), draws.std(axis=0)])


def in_units(differences, sd):
    return differences[..., :3, :] / np.array([sd, sd, np.ones_like(sd)])


def root_mean_square(differences):
    """Over all axes but the last but one, which is the quantity."""
    return np.sqrt(np.nanmean(np.moveaxis(differences, -2, 0).reshape(3, -1) ** 2, axis=1))


def between_seeds(estimates):
    differences = np.array([first - second for first, second in combinations(estimates, 2)])
    lower, upper, exceedance = root_mean_square(in_units(differences, np.mean(estimates, axis=0)[3]))
    return max(lower, upper), exceedance


def default_fits(case, seeds):
    study, formula, options = case
    return [sa.fit(study, formula, seed=seed, **options) for seed in range(1, seeds + 1)]


def seeds(cases, options):
    header("Case", "Draws", "Interval ends, in sds", "Exceedance")
    for name, case in cases.items():
        fits = default_fits(case(), options.seeds or 4)
        for suffix in views(fits[0]):
            same = [views(fit)[suffix] for fit in fits]
            ends, exceedance = between_seeds([reported(fit) for fit in same])
            plain_ends, plain_exceedance = between_seeds([plain(fitted_draws(fit), fit.threshold) for fit in same])
            draws = np.mean([len(fitted_draws(fit)) for fit in same])
            cells = f"{ends:.3f} ({plain_ends:.3f})", f"{exceedance:.4f} ({plain_exceedance:.4f})"
            row(name + suffix, f"{draws:,.0f}", *cells)


def bias(cases, options):
    columns = ("Mean difference: lower end", "Upper end", "Exceedance", "Root mean square (by chance): ends")
    header("Case", *columns, "Exceedance")
    for name, case in cases.items():
        study, formula, settings = case()
        fits = default_fits(case(), options.seeds or 8)
        long = sa.fit(study, formula, sampler=options.sampler, draws=options.draws, seed=0, **settings)
        for suffix, view in views(long).items():
            draws = fitted_draws(view)
            truth = plain(draws, view.threshold)
            batches = np.array([plain(batch, view.threshold) for batch in np.array_split(draws, BATCHES)])
            ours = np.array([reported(views(fit)[suffix]) for fit in fits])
            error = np.sqrt(batches.var(axis=0, ddof=1) / BATCHES + ours.var(axis=0, ddof=1) / len(ours))

            differences = in_units(ours.mean(axis=0) - truth, truth[3])
            lower, upper, exceedance = np.nanmean(differences, axis=1)
            found = root_mean_square(differences)
            by_chance = root_mean_square(in_units(error, truth[3]))
            ends = f"{found[:2].max():.3f} ({by_chance[:2].max():.3f})"
            means = f"{lower:+.3f}", f"{upper:+.3f}", f"{exceedance:+.4f}"
            row(name + suffix, *means, ends, f"{found[2]:.4f} ({by_chance[2]:.4f})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", choices=["seeds", "bias"])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--draws", type=int, default=10_000, help="for each long chain")
    parser.add_argument("--sampler", default="nuts", help="of the long run")
    options = parser.parse_intermixed_args()
    chosen = {name: case for name, case in CASES.items() if any(word in name for word in options.words or [""])}
    {"seeds": seeds, "bias": bias}[options.task](chosen, options)
