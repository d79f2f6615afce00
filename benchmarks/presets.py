"""Fits with default settings, and prints each verdict.

python benchmarks/presets.py default   every preset, with our default priors
python benchmarks/presets.py papers    every preset, with its paper's vague priors
python benchmarks/presets.py every     each count family with bym2(), icar() and lag(), both priors, on five maps
python benchmarks/presets.py usual     a fifth of those: each model on one map

Words after the first keep only the fits whose names contain them all.
"""

import sys
import time
from itertools import cycle, product

from problems import COUNTS, counts, header, real, row

from spatialapp.errors import InputError
from spatialapp.inference.samplers import Sampling
from spatialapp.models.presets import PRESETS
from spatialapp.models.spec import ModelSpec
from spatialapp.results.fitting import run_fit

VAGUE = "gamma(1e-4, 1e-4)"
FAMILIES = ("poisson", "negative_binomial", "generalized_poisson", "normal_poisson")


def example(preset):
    if preset.families == ("gamma",):
        return real("world-life-expectancy"), ModelSpec("life_expectancy ~ log(gdp_per_capita)")
    if preset.families == ("beta",):
        return real("georgia-poverty"), ModelSpec("poverty_share ~ black_share")
    if preset.name.startswith("counts"):
        return real("spatcounts-simulated"), ModelSpec("count ~ x1 + x2", "generalized_poisson")
    return counts("Colombia", dispersion="~ NBI" if preset.name.startswith("generalized") else None)


def presets(default_priors):
    for name, preset in PRESETS.items():
        if not name.startswith("space_time"):
            study, spec = example(preset)
            yield name, study, preset.apply(study, spec, default_priors)


def usual(every):
    places = cycle(COUNTS)
    for family, term, priors in product(FAMILIES, ("bym2", "icar", "lag"), ("default", "vague")):
        vague = {"coefficients": "normal(0, 316)"}
        vague |= {f"{term}.precision": VAGUE} if term != "lag" else {}
        vague |= {"inverse_dispersion": VAGUE} if family in ("negative_binomial", "normal_poisson") else {}
        for place in COUNTS if every else [next(places)]:
            study, spec = counts(place, f"{term}()", family=family)
            yield f"{place}, {family}, {term}, {priors}", study, spec.with_priors(vague if priors == "vague" else None)


def main(choice, *words):
    header("Model", "Verdict", "Sampler", "Least ESS", "Largest R-hat", "Transitions", "CPU s")
    fits = {"default": presets(True), "papers": presets(False), "usual": usual(False), "every": usual(True)}
    for name, study, spec in fits[choice]:
        if not all(word in name for word in words):
            continue
        start = time.process_time()
        try:
            d = run_fit(study, spec, Sampling()).diagnostics
        except InputError as error:
            row(name, f"refused: {error}")
            continue
        least = min(d.min_ess, d.min_tail_ess)
        spent = time.process_time() - start
        row(name, d.verdict, d.sampler, f"{least:.0f}", f"{d.max_rhat:.3f}", f"{d.transitions:,}", f"{spent:.0f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
