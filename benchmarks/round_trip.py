"""Saves and reopens a fit of every family, term and sampler, compares every field, and writes its report.

Run from the checkout: python -m benchmarks.round_trip
"""

import tempfile
from pathlib import Path

import numpy as np

import spatialapp as sa
from spatialapp.models.families import FAMILIES
from spatialapp.models.terms import TERMS
from tests.export.simulated import COVARIATE, assert_same, write_inputs
from tests.support import grid_study

X = f"`{COVARIATE}`"


def fits(folder):
    rng = np.random.default_rng(1)
    share = rng.beta(4, 6, 19)
    x = rng.normal(size=19)
    study = grid_study(4, share=share, y=rng.binomial(20, share), n=20, x=x, group=[*"abc" * 6, "a"])
    spatial = [name for name, term in TERMS.items() if term.over == "areas"]
    for k, (name, family) in enumerate(FAMILIES.items()):
        size = {kind: "n" for kind in family.denominators if kind in ("expected", "trials")}
        formula = f"{'y' if size else 'share'} ~ x + {spatial[k % len(spatial)]}()"
        yield study, formula, {"family": name, **dict(list(size.items())[:1])}
    parts = {"family": "negative_binomial", "dispersion": "~ x + iid()", "zero": "~ x"}
    yield study, "y ~ lag() + iid(group)", parts | {"exposure": "n"}
    yield study, "y ~ 1", {"expected": "n", "sampler": "nuts"}
    yield study, "y ~ varying(x, time=None)", {"expected": "n"}
    write_inputs(folder)
    panel = sa.load(folder / "map.gpkg", folder / "years.csv", id="code", time="year", strata="age")
    for right in (
        "rw2() + lag()",
        "ar1() + icar() + interaction(type=4)",
        f'varying(1) + varying({X}, space="mcar") + varying(log(people), space="mcar")',
        f'rw1() + varying({X}, space="spatial_dp", select=True)',
    ):
        yield panel, f"cases ~ {right}", {"exposure": "people"}


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    for study, formula, options in fits(folder):
        fit = sa.fit(study, formula, chains=2, draws=20, **options)
        fit.save(folder / "fit.spatialapp")
        opened = sa.read_fit(folder / "fit.spatialapp")
        assert_same(opened, fit)
        assert opened.to_dict() == fit.to_dict()
        rule = {} if formula.startswith("share") else {"hide_below": 5}
        opened.export([folder / f"out.{kind}" for kind in ("html", "xlsx", "gpkg", "nc", "py")], **rule)
        print(f"identical: {formula} ({fit.spec.family}, {fit.diagnostics.sampler})", flush=True)
