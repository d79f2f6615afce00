"""Geweke's (2004) joint-distribution test, on a small model that has every Gibbs move in it.

Alternating a sweep with new data from the model keeps the joint distribution of parameters and data, if the sweep is
exact. The parameters then follow their prior, which is also simulated directly, and the two are compared.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import jax
import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from spatialapp.inference.common.assembly import assemble
from spatialapp.inference.common.runtime import concatenate_trees, slice_tree
from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.inference.gibbs import grouping
from spatialapp.inference.gibbs.assembly import Assembly
from spatialapp.inference.gibbs.chains import first_state
from spatialapp.inference.gibbs.reporting import report_records
from spatialapp.inference.gibbs.sweep import DRAWS_PER_CALL, Chain, run
from spatialapp.inference.gibbs.target import Target
from spatialapp.inference.gibbs.tuning import tune
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.varying import STATES
from tests.support import grid_study

AREAS = 7
YEARS = (1, 2, 4)
STICKS = 4
BURN_IN = 200
# The parameters of the weights are divided by these, to bring them to about 1.
UNITS = {"concentration": 5, "lambda": 1, "sd_weights": 4}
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
    plain = grid_study(2)
    rng = np.random.default_rng(3)
    size = AREAS * len(YEARS)
    columns = {name: rng.uniform(-0.3, 1, size) for name in SPACES} | {"year": YEARS * AREAS, "E": 2.0}
    table = plain.table.iloc[np.arange(size) // len(YEARS)].assign(y=rng.poisson(3, size), **columns)
    return replace(plain, table=table, time="year")


class Quantities(NamedTuple):
    """Draws, in rows. The keys are covariates, or such as "a.spatial" for effects."""

    states: dict
    coefficients: dict
    effects: dict
    labels: dict
    scalars: dict

    def features(self):
        """Bounded functions of each draw, by name."""
        found = {}
        for x, states in (("a", STATES), ("b", STATES), ("c", STATES[:3])):
            found |= {f"{x} is {name}": self.states[x] == k for k, name in enumerate(states)}
        for name, values in (self.coefficients | self.scalars).items():
            found |= {name: np.tanh(values), f"{name} squared": np.tanh(values**2)}
        for name, values in self.effects.items():
            found[f"spread of {name}"] = np.tanh(2 * values.std(axis=1))

        agreement = np.tanh(5 * (self.effects["c.spatial"] * self.effects["d.spatial"]).mean(axis=1))
        found["spatial effects of c and d agree"] = agreement
        found["and with their correlation"] = agreement * self.scalars["correlation"]

        pairs = {"neighbours": (0, 1), "opposite corners": (0, 3), "the separate pair": (4, 5), "strangers": (0, 6)}
        for x, labels in self.labels.items():
            clusters = sum((labels == k).any(axis=1) for k in range(STICKS))
            found |= {f"{x} has {k} clusters": clusters == k for k in range(1, STICKS + 1)}
            found |= {f"{x} on stick {k}": (labels == k).mean(axis=1) for k in range(STICKS)}
            found |= {f"{name} together in {x}": labels[:, i] == labels[:, j] for name, (i, j) in pairs.items()}
        return pd.DataFrame(found, dtype=float)


def _icars(rng, *shape):
    graph = study().neighbours
    covariance = np.linalg.pinv(np.diag(graph.degree) - graph.adjacency.toarray(), rcond=1e-10)
    return rng.multivariate_normal(np.zeros(AREAS), covariance, shape)


def _clusters_from_the_prior(x, size, rng):
    """Each area's label and value, and the parameters of the weights."""
    concentration = rng.uniform(0, 1 if x == "b" else 10, (size, 1, 1))
    shape = rng.uniform(0.0, 0.5, (size, 1, 1))
    sd = np.abs(rng.normal(0, 4, (size, 1, 1)))
    parameters = {"concentration": concentration}

    u = np.ones((size, STICKS, AREAS))
    if SPACES[x] == "spatial_dp":
        half = np.clip(sd * _icars(rng, size, STICKS) * shape / 2, -1, 1)
        up, down = (((1 + sign * half) / (1 + abs(half))) ** (1 / shape) for sign in (1, -1))
        u = up / (up + down)
        parameters |= {"lambda": shape, "sd_weights": sd}

    stops = rng.uniform(size=u.shape) < u * rng.beta(1, concentration, (size, STICKS, 1))
    stops[:, -1] = True
    labels = stops.argmax(axis=1)
    values = np.take_along_axis(rng.normal(size=(size, STICKS)), labels, 1)
    return labels, values, {f"varying({x}).{name}": draws.ravel() / UNITS[name] for name, draws in parameters.items()}


def from_the_prior(size, rng):
    """The model as the paper defines it, with none of the sampler's code."""

    def sd():
        return np.abs(rng.normal(0, 0.4, (size, 1)))

    found = Quantities({}, {"Intercept": rng.normal(0.1, 0.4, size)}, {}, {}, {})
    rho = rng.uniform(-1, 1, (size, 1))
    first, second = _icars(rng, size, 2).swapaxes(0, 1)
    correlated = {"c": first, "d": rho * first + np.sqrt(1 - rho**2) * second}

    for x in SPACES:
        chance = {"a": rng.beta(1, 1, (3, size)), "b": rng.beta(3, 1, (3, size)), "c": 0.5}.get(x, 1.0)
        d1, d2, d3 = rng.uniform(size=(3, size)) < chance
        d2 = d1 & d2
        d3 = d1 & d3 & (x in "ab")
        found.states[x] = 1 * d1 + d2 + 2 * d3

        if x in correlated:
            beta = correlated[x]
        else:
            labels, beta, parameters = _clusters_from_the_prior(x, size, rng)
            found.labels[x] = labels * d2[:, None]
            found.scalars.update(parameters)
        spatial = d2[:, None] * beta * (rng.gamma(4, 1, (size, 1)) ** -0.5 if x == "b" else sd())
        alpha = 0.4 * rng.standard_t(8, size) if x == "b" else rng.normal(0.1, 0.4, size)
        found.effects[f"{x}.spatial"] = spatial
        found.coefficients[x] = d1 * alpha + spatial.mean(axis=1)

        if x in "ab":
            temporal = d3[:, None] * sd() * rng.normal(size=(size, 4)).cumsum(axis=1)[:, np.subtract(YEARS, 1)]
            found.effects[f"{x}.temporal"] = temporal
            found.coefficients[x] += temporal.mean(axis=1)

    found.effects["icar"] = sd() * _icars(rng, size)
    found.scalars.update(correlation=rho.ravel(), dispersion=rng.normal(0, 0.5, size))
    return found


def from_the_sampler(sweeps, rng, with_data):
    """With data, each sweep is followed by new data from the model; without, no row is used."""
    resolved = resolve(study(), SPEC)
    # Fields count as large, so that the sparse move runs and the dense one takes only some of their coordinates.
    with patch.multiple(grouping, MOST_LEADING=1, LEAST_LEADING_PER_EFFECT=2):
        assembly = Assembly(resolved, assemble(resolved))
    model = assembly.gibbs_model
    assert model.sparse
    y = model.data.y
    dispersion = dict(model.constant_predictors)["dispersion"]

    # The surrogate is that of Poisson counts with a mean of 2.5. Its slope follows the data, and its curvature stays.
    w = np.full(len(y), 2.5 * with_data)
    model = jax.device_put(replace(model, data=replace(model.data, used=np.full(len(y), with_data))))
    tuning = jax.device_put(tune(assembly, Quadratic(w, 0 * w), exact=True))
    chain = Chain(first_state(assembly, rng, full=True), np.array([1, rng.integers(2**32)], np.uint32))

    pieces = []
    length = 1 if with_data else DRAWS_PER_CALL
    for _ in range(sweeps // length):
        surrogate = tuning.surrogate._replace(b=(y - w) * with_data + w * np.log(2.5))
        target = Target(replace(model, data=replace(model.data, y=y)), tuning._replace(surrogate=surrogate))
        chain, records = run(target, chain, length, 1)
        records = jax.tree.map(np.copy, slice_tree(records, slice(length)))
        pieces.append(records)

        size = np.exp(records.hypers[0, dispersion])
        y = 1.0 * rng.negative_binomial(size, size / (size + np.exp(records.eta[0])))
    return _quantities_of(assembly, slice_tree(concatenate_trees(pieces), slice(BURN_IN, None)))


def _quantities_of(assembly, records):
    model = assembly.model
    reported, fields = report_records(assembly, records)
    effects = {}
    for term, values in zip(model.terms, fields, strict=False):
        effects[f"{term.coefficient.column}.{term.component}" if term.coefficient else "icar"] = values
    keys = [(coefficient.column, record) for coefficient in model.varying for record in coefficient.records]
    drawn = dict(zip(keys, fields[len(model.terms) :], strict=True))

    scalars = {"correlation": reported["correlation(c, d)"], "dispersion": reported["dispersion:Intercept"] - 3}
    values = {scalar.parameter.name: draws for scalar, draws in zip(assembly.scalars, records.hypers.T, strict=True)}
    for x in SPACES:
        names = {f"varying({x}).{name}": unit for name, unit in UNITS.items()}
        scalars |= {name: values[name] / unit for name, unit in names.items() if name in values}
    return Quantities(
        states={x: drawn[x, "state"][:, 0] for x in "abc"},
        coefficients={name: reported[name] for name in ("Intercept", *SPACES)},
        effects=effects,
        labels={x: drawn[x, "cluster"] for x in "abe"},
        scalars=scalars,
    )


def compare_with_prior(sweeps, with_data, seed=1):
    """Per function of a draw: its mean both ways, the chain's effective draws, and the gap in standard errors."""
    rng = np.random.default_rng(seed)
    direct = from_the_prior(100_000, rng).features()
    sampled = from_the_sampler(sweeps, rng, with_data).features()
    assert set(direct) == set(sampled)

    ess = sampled.apply(lambda draws: float(array_stats.ess(draws.to_numpy()[None], 0, 1, method="mean")))
    z = (sampled.mean() - direct.mean()) / (direct.std() * np.sqrt(1 / ess + 1 / len(direct)))
    return pd.DataFrame({"prior": direct.mean(), "sampler": sampled.mean(), "ess": ess, "z": z})
