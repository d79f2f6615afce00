"""How much memory a fit will need, worked out from its sizes before anything large is built.

Each term says what it needs through its `TermKind`: `field_count`, `constraint_count`, `workspace` and
`dense_in_gibbs`. Each sampler does so through its `SamplerKind`. The constants here count copies of arrays, and were
chosen so that the estimate covers the peaks that benchmarks/memory.py measures.
"""

import os
from collections.abc import Iterator
from typing import NamedTuple

from spatialapp.errors import InputError
from spatialapp.inference.common.chains import cores
from spatialapp.inference.samplers import Sampling, likely_sampler
from spatialapp.machine import GB, SETTING, how_to_raise, limit
from spatialapp.models.resolving.placing import Term
from spatialapp.models.resolving.resolved import Model

# An automatic run starts with FIRST_DRAWS over all chains, and keeps up to MOST_DRAWS. It thins them to stay below
# THIN_BEYOND bytes, but always has ROOM_FOR_DRAWS, which is one more round: thinning would double the run's length.
FIRST_DRAWS = 1200
ROOM_FOR_DRAWS = 1500
MOST_DRAWS = 8000
THIN_BEYOND = 2**30

# Bytes of one number. Effects and fitted values are kept in single precision.
_SINGLE = 4
_DOUBLE = 8


class Cause(NamedTuple):
    """Something that takes memory, with the `advice` on how to need less, and the argument to blame."""

    name: str
    advice: str
    field: str = "formula"


DRAWS = Cause("draws", "Ask for fewer draws or chains.", field="draws")
AUTOMATIC_DRAWS = Cause("areas and periods", "Use fewer areas, periods or terms, or ask for a small number of draws.")
ROWS = Cause("rows and covariates", "Add rows up, or use fewer covariates.")
EFFECTS = Cause("effects", "Use fewer terms, or a part of the map.")
CONSTRAINTS = Cause("separate parts of the map", "Choose a neighbour rule that joins them, or use leroux().")
DENSE_BASES = Cause(
    "Gibbs sampler", "Let fewer coefficients vary, allow fewer clusters (sticks), or use a part of the map."
)


def check(model: Model, sampling: Sampling) -> None:
    """Refuse a fit that is too large for this computer, naming the largest cause."""
    total = estimate(model, sampling)
    available = limit()
    if total <= available:
        return

    needs = needs_by_cause(model, sampling)
    largest = max(needs, key=needs.__getitem__)
    whose_limit = "it is limited to" if os.environ.get(SETTING) else "this computer can spare"
    problem = (
        f"This fit would need about {total / GB:,.1f} GB of memory, and {whose_limit} {available / GB:,.1f} GB. "
        f"The {largest.name} take {needs[largest] / GB:,.1f} GB. {largest.advice}"
    )
    raise InputError.worded(lambda face: f"{problem} {how_to_raise(total / GB, face)}", largest.field)


def estimate(model: Model, sampling: Sampling) -> float:
    """The peak of the process that runs the fit, in bytes. An automatic run is taken to keep all that it may."""
    program = likely_sampler(model, sampling.sampler).program_bytes
    return program + sum(needs_by_cause(model, sampling).values())


def bytes_per_draw(model: Model) -> int:
    """Of the effects and the maps that one draw keeps."""
    maps = sum(predictor.name == "mean" or not predictor.constant for predictor in model.predictors)
    if model.likelihood.family.own_risk:
        maps += 1  # The regression's mean.
    maps += sum(term.over == "parts" for term in model.terms)  # The levels of the parts are mapped by area too.
    return _SINGLE * (_levels(model) + model.study.axes.size * maps)


def most_draws(model: Model) -> int:
    """That an automatic run keeps, over all chains."""
    return max(ROOM_FOR_DRAWS, min(MOST_DRAWS, THIN_BEYOND // bytes_per_draw(model)))


def needs_by_cause(model: Model, sampling: Sampling) -> dict[Cause, int]:
    """The bytes that grow with the model and the data."""
    needs: dict[Cause, int] = {}
    for cause, size in _needs(model, sampling):
        needs[cause] = needs.get(cause, 0) + size
    return needs


def _needs(model: Model, sampling: Sampling) -> Iterator[tuple[Cause, int]]:
    sampler = likely_sampler(model, sampling.sampler)
    chains = sampling.chains
    threads = min(cores(), chains)
    rows = len(model.used)
    coefficients = sum(len(predictor.coefficients) for predictor in model.predictors)

    yield DRAWS if sampling.draws else AUTOMATIC_DRAWS, _peak_of_draws(model, sampling, threads)
    # A row has working arrays for each predictor, and is in several copies of the design.
    yield ROWS, rows * (700 * len(model.predictors) + 64 * coefficients)
    # A level is in each chain's state, in each running thread's working arrays, and beside each coefficient.
    yield EFFECTS, _levels(model) * (500 * chains + 1000 * threads + 80 * coefficients)

    for term in model.terms:
        workspace = term.kind.workspace
        if workspace:
            yield Cause(workspace.cause, workspace.advice), workspace.size(term.site.size, threads)
        # The constraints are a dense matrix, of which 4 copies are shared and 4 belong to each thread.
        yield CONSTRAINTS, _DOUBLE * term.constraint_count * term.site.size * (4 + 4 * threads)

    if sampler.dense_bases:
        yield DENSE_BASES, 2400 * chains * rows + sum(_bytes_of_dense_basis(model, term) for term in model.terms)


def _peak_of_draws(model: Model, sampling: Sampling, threads: int) -> int:
    size = bytes_per_draw(model)
    if sampling.draws:
        # Each parameter is in about 5 arrays of doubles.
        kept = sampling.draws * sampling.chains * (size + 5 * _DOUBLE * len(model.parameters))
    else:
        kept = most_draws(model) * size
    # Blocks of draws are joined by copying, and each thread holds on to some of what it has freed.
    return int(1.4 * kept + min(2 * kept, 0.25 * GB * threads))


def _levels(model: Model) -> int:
    """Over all the fields of all the terms."""
    return sum(term.site.size * term.field_count for term in model.terms)


def _bytes_of_dense_basis(model: Model, term: Term) -> int:
    """The Gibbs sampler holds about 8 copies of a term's basis and of its clusters' weights, and 300 of its rows."""
    levels = term.site.size
    basis = levels**2 if term.kind.dense_in_gibbs else 0
    cluster_weights = 0
    if term.coefficient and term.component == "spatial" and term.coefficient.options.clustered:
        cluster_weights = levels * term.coefficient.options.sticks * len(model.varying)
    return _DOUBLE * (8 * basis + 8 * cluster_weights + 300 * len(model.used))
