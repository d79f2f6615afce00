"""A small model with every Gibbs move in it, its prior simulated directly, and Geweke's (2004) test."""

from dataclasses import replace
from functools import cache
from unittest.mock import patch

import jax
import numpy as np
import pandas as pd

from spatialapp.inference.common.assembly import assemble
from spatialapp.inference.gibbs import assembly as gibbs_assembly
from spatialapp.inference.gibbs.chains import first_state
from spatialapp.inference.gibbs.kernel import BLOCK, Chain, run
from spatialapp.inference.gibbs.model import Target
from spatialapp.inference.gibbs.tuning import tune
from spatialapp.models.resolving.model import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.varying import STATES
from tests.support import grid_study

AREAS, YEARS, STICKS = 7, (1, 2, 4), 4
SPACES = {"a": "spatial_dp", "b": "spatial_dp", "c": "mcar", "d": "mcar", "e": "dp"}
FORMULA = (
    "y ~ varying(a, space=spatial_dp, sticks=4, select=True) + varying(b, space=spatial_dp, sticks=4, select=True)"
    " + varying(c, space=mcar, time=None, select=True) + varying(d, space=mcar, time=None)"
    " + varying(e, space=dp, sticks=4, time=None) + icar()"
)
PRIORS = {
    "coefficients": "normal(0.1, 0.4)",
    "b": "student_t(8, 0.4)",
    "dispersion:Intercept": "normal(3, 0.5)",
    "varying(b).inclusion": "beta(3, 1)",
    "varying(b).precision_spatial": "gamma(4, 1)",
    "varying(a).sd_weights": "half_normal(4)",
    "varying(b).sd_weights": "half_normal(4)",
    "varying(b).concentration": "uniform(0, 1)",
} | dict.fromkeys(
    [*(f"varying({x}).sd_spatial" for x in "acde"), "varying(a).sd_temporal", "varying(b).sd_temporal", "icar.sd"],
    "half_normal(0.4)",
)
SPEC = ModelSpec(FORMULA, "negative_binomial", expected="E").with_priors(PRIORS)


@cache
def study():
    """A square of four areas, a pair and an island, in three unevenly spaced years."""
    plain, rng, size = grid_study(2), np.random.default_rng(3), AREAS * len(YEARS)
    columns = {name: rng.uniform(-0.3, 1, size) for name in SPACES} | {"year": YEARS * AREAS, "E": 2.0}
    table = plain.table.iloc[np.arange(size) // len(YEARS)].assign(y=rng.poisson(3, size), **columns)
    return replace(plain, table=table, time="year")


def _features(states, coefficients, parts, labels, scalars):
    """Bounded functions of a draw, by name."""
    found = {f"{x} is {name}": states[x] == k for x in "abc" for k, name in enumerate(STATES[: 3 if x == "c" else 5])}
    for name, values in (coefficients | scalars).items():
        found |= {name: np.tanh(values), f"{name} squared": np.tanh(values**2)}
    for name, values in parts.items():
        found[f"spread of {name}"] = np.tanh(2 * values.std(axis=1))
    found["spatial parts of c and d agree"] = np.tanh(5 * (parts["c.spatial"] * parts["d.spatial"]).mean(axis=1))
    found["and with their correlation"] = found["spatial parts of c and d agree"] * scalars["correlation"]
    for x, own in labels.items():
        counts = sum((own == k).any(axis=1) for k in range(STICKS))
        found |= {f"{x} has {k} clusters": counts == k for k in range(1, STICKS + 1)}
        found |= {f"{x} on stick {k}": (own == k).mean(axis=1) for k in range(STICKS)}
        pairs = {"neighbours": (0, 1), "opposite corners": (0, 3), "the separate pair": (4, 5), "strangers": (0, 6)}
        found |= {f"{name} together in {x}": own[:, i] == own[:, j] for name, (i, j) in pairs.items()}
    return pd.DataFrame(found, dtype=float)


def from_the_prior(size, rng):
    """The model as the paper defines it, with none of the sampler's code."""
    graph = study().neighbours
    covariance = np.linalg.pinv(np.diag(graph.degree) - graph.adjacency.toarray(), rcond=1e-10)
    states, coefficients, parts, labels, scalars = {}, {"Intercept": rng.normal(0.1, 0.4, size)}, {}, {}, {}

    def icar(*shape):
        return rng.multivariate_normal(np.zeros(AREAS), covariance, (size, *shape))

    def sd():
        return np.abs(rng.normal(0, 0.4, (size, 1)))

    rho, smooth = rng.uniform(-1, 1, (size, 1)), icar(2)
    linked = {"c": smooth[:, 0], "d": rho * smooth[:, 0] + np.sqrt(1 - rho**2) * smooth[:, 1]}
    for x, space in SPACES.items():
        chance = {"a": rng.beta(1, 1, (3, size)), "b": rng.beta(3, 1, (3, size)), "c": 0.5}.get(x, 1.0)
        d1, d2, d3 = rng.uniform(size=(3, size)) < chance
        d2, d3 = d1 & d2, d1 & d3 & (x in "ab")
        states[x], beta = 1 * d1 + d2 + 2 * d3, linked.get(x)
        if beta is None:
            concentration, shape = (
                rng.uniform(0, 1 if x == "b" else 10, (size, 1, 1)),
                rng.uniform(0.0, 0.5, (size, 1, 1)),
            )
            u, pull = np.ones((size, STICKS, AREAS)), np.abs(rng.normal(0, 4, (size, 1, 1)))
            if space == "spatial_dp":
                half = np.clip(pull * icar(STICKS) * shape / 2, -1, 1)
                up, down = (((1 + sign * half) / (1 + abs(half))) ** (1 / shape) for sign in (1, -1))
                u = up / (up + down)
                scalars |= {f"varying({x}).lambda": shape.ravel(), f"varying({x}).sd_weights": pull.ravel() / 4}
            stops = rng.uniform(size=u.shape) < u * rng.beta(1, concentration, (size, STICKS, 1))
            stops[:, -1] = True
            beta = np.take_along_axis(rng.normal(size=(size, STICKS)), stops.argmax(axis=1), 1)
            labels[x], scalars[f"varying({x}).concentration"] = (
                stops.argmax(axis=1) * d2[:, None],
                concentration.ravel() / 5,
            )
        parts[f"{x}.spatial"] = d2[:, None] * beta * (rng.gamma(4, 1, (size, 1)) ** -0.5 if x == "b" else sd())
        alpha = 0.4 * rng.standard_t(8, size) if x == "b" else rng.normal(0.1, 0.4, size)
        coefficients[x] = d1 * alpha + parts[f"{x}.spatial"].mean(axis=1)
        if x in "ab":
            parts[f"{x}.temporal"] = d3[:, None] * sd() * rng.normal(size=(size, 4)).cumsum(axis=1)[:, [0, 1, 3]]
            coefficients[x] += parts[f"{x}.temporal"].mean(axis=1)
    parts["icar"] = sd() * icar()
    scalars |= {"correlation": rho.ravel(), "dispersion": rng.normal(0, 0.5, size)}
    return _features(states, coefficients, parts, labels, scalars)


def from_the_sampler(sweeps, rng, with_data):
    """With data, each sweep is followed by new data from the model; without, no row is used."""
    model, rows = resolve(study(), SPEC), len(study().table)
    # Fields count as large, so that the sparse move runs and the dense one takes only some of their coordinates.
    with patch.multiple(gibbs_assembly, MOST_LEADING=1, LEAST_PER_PART=2):
        assembly = gibbs_assembly.Assembly(model, assemble(model))
    assert assembly.design.sparse
    design, w, centre = assembly.design, np.full(rows, 2.5 * with_data), np.log(2.5)
    design = replace(design, data=replace(design.data, used=np.full(rows, with_data)))
    names, y = [parameter.name for parameter in assembly.parameters], design.data.y
    design, tuning = jax.device_put((design, tune(assembly, w, 0 * w, True)))
    chain, kept = Chain(first_state(assembly, rng, True), np.array([1, rng.integers(2**32)], np.uint32)), []
    length = 1 if with_data else BLOCK
    for _ in range(sweeps // length):
        target = Target(
            replace(design, data=replace(design.data, y=y)), tuning._replace(b=(y - w) * with_data + w * centre)
        )
        chain, drawn = run(target, chain, length, 1)
        kept.append(jax.tree.map(lambda part: np.asarray(part)[:length].copy(), drawn))
        size = np.exp(kept[-1].values[0, names.index("dispersion:Intercept")])
        y = 1.0 * rng.negative_binomial(size, size / (size + np.exp(kept[-1].eta[0])))
    drawn = jax.tree.map(lambda *parts: np.concatenate(parts)[200:], *kept)
    reported, fields = assembly.translate(drawn)
    terms, values = model.predictors[0].terms, dict(zip(names, drawn.values.T, strict=True))
    parts = {t.site.name.removeprefix("varying(").replace(")", ""): f for t, f in zip(terms, fields, strict=False)}
    keys = [(coefficient.column, record) for coefficient in model.varying for record in coefficient.records]
    records = dict(zip(keys, fields[len(terms) :], strict=True))
    units = {"concentration": 5, "lambda": 1, "sd_weights": 4}
    scalars = {name: value / units[word] for name, value in values.items() if (word := name.split(".")[-1]) in units}
    scalars |= {"correlation": reported["correlation(c, d)"], "dispersion": reported["dispersion:Intercept"] - 3}
    return _features(
        {x: records[x, "state"][:, 0] for x in "abc"},
        {name: reported[name] for name in ("Intercept", *SPACES)},
        parts,
        {x: records[x, "cluster"] for x in "abe"},
        scalars,
    )


def compared(sweeps, with_data, seed=1):
    """Per function of a draw: its mean both ways, the chain's effective draws, and the gap in standard errors."""
    from arviz_stats.base import array_stats

    rng = np.random.default_rng(seed)
    direct, sampled = from_the_prior(100_000, rng), from_the_sampler(sweeps, rng, with_data)
    assert set(direct) == set(sampled)
    ess = pd.Series(
        {name: float(array_stats.ess(own.to_numpy()[None], 0, 1, method="mean")) for name, own in sampled.items()}
    )
    z = (sampled.mean() - direct.mean()) / (direct.std() * np.sqrt(1 / ess + 1 / len(direct)))
    return pd.DataFrame({"prior": direct.mean(), "sampler": sampled.mean(), "ess": ess, "z": z})
