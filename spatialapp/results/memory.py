"""How much memory a fit will need, worked out from its sizes before anything large is built.

The constants count copies of arrays. benchmarks/memory.py sets the estimate against measured peaks.
"""

import math
import os
from collections import Counter
from importlib.util import find_spec

from spatialapp.data.periods import cells
from spatialapp.errors import InputError
from spatialapp.inference.common.chains import cores
from spatialapp.machine import GB, SETTING, limit
from spatialapp.models.resolving.model import Model
from spatialapp.models.resolving.placing import Term
from spatialapp.models.spec import Sampling
from spatialapp.models.terms.time_fields import constraints_of

# Draws of an automatic run, over all chains. It thins them to stay below this many bytes.
FIRST_DRAWS, MOST_DRAWS, THIN_BEYOND = 1200, 8000, 2**30
_PROGRAM = {"whitened": 0.65 * GB, "nuts": 0.65 * GB, "gibbs": 0.75 * GB}
_WAYS_OUT = {
    "draws": "Ask for fewer draws or chains.",
    "areas and periods": "Use fewer areas, periods or terms, or ask for a small number of draws.",
    "rows and covariates": "Add rows up, or use fewer covariates.",
    "effects": "Use fewer terms, or a part of the map.",
    "Gaussian process": "Use bym2() in place of gp().",
    "separate parts of the map": "Choose a neighbour rule that joins them, or use leroux().",
    "dense algebra": "Install sparsax, or use the sampler auto.",
    "Gibbs sampler": "Let fewer coefficients vary, use fewer sticks, or use a part of the map.",
}


def check(model: Model, sampling: Sampling) -> None:
    """Refuse a fit that is too large for this computer."""
    needs, most = parts(model, sampling), limit()
    if (total := sum(needs.values())) > most:
        largest = max(_WAYS_OUT, key=lambda name: needs.get(name, 0))
        whose = "it is limited to" if os.environ.get(SETTING) else "this computer can spare"
        enough = math.ceil(total / GB)
        raise InputError(
            f"This fit would need about {total / GB:,.1f} GB of memory, and {whose} {most / GB:,.1f} GB. "
            f"The {largest} take {needs[largest] / GB:,.1f} GB. {_WAYS_OUT[largest]} To try anyway, start with "
            f"'spatialapp --memory {enough}', or set the environment variable {SETTING} to {enough}.",
            "draws" if largest == "draws" else "formula",
        )


def estimate(model: Model, sampling: Sampling) -> float:
    """The peak of the process that runs the fit, in bytes. An automatic run is taken to keep all that it may."""
    return sum(parts(model, sampling).values())


def bytes_per_draw(model: Model) -> int:
    maps = sum(not predictor.constant or predictor.name == "mean" for predictor in model.predictors)
    maps += model.likelihood.family.own_risk  # the regression's mean
    maps += sum(term.over == "parts" for term in _terms(model))  # parts() is mapped by area
    return 4 * (_levels(model) + len(cells(model.study).ids) * maps)


def parts(model: Model, sampling: Sampling) -> dict[str, float]:
    """The estimate, by what causes it."""
    sampler, lanes = _sampler(model, sampling.sampler), min(cores(), sampling.chains)
    rows, levels, size = len(model.used), _levels(model), bytes_per_draw(model)
    width = sum(len(predictor.coefficients) for predictor in model.predictors)
    needs: Counter[str] = Counter()
    if sampling.draws:
        cause, kept = "draws", sampling.draws * sampling.chains * (size + 40 * len(model.parameters))
    else:
        cause, kept = "areas and periods", max(FIRST_DRAWS * size, min(MOST_DRAWS * size, THIN_BEYOND))
    # Blocks of draws are joined by copying, and each thread holds on to some of what it has freed.
    needs[cause] = int(1.4 * kept + min(2 * kept, 0.25 * GB * lanes))
    needs["rows and covariates"] = rows * (700 * len(model.predictors) + 64 * width)
    needs["effects"] = levels * (500 * sampling.chains + 1000 * lanes + 80 * width)
    for term in _terms(model):
        needs["Gaussian process"] += (term.kind.name == "gp") * term.site.size * (12_000 + 12_000 * lanes)
        needs["separate parts of the map"] += 8 * _constraints(term) * term.site.size * (4 + 4 * lanes)
    if sampler == "whitened" and not _sparse():
        needs["dense algebra"] = 8 * _core(model) ** 2 * 4 * lanes
    if sampler == "gibbs":
        needs["Gibbs sampler"] = 2400 * sampling.chains * rows + sum(_dense_bases(model, t) for t in _terms(model))
    return {"program": _PROGRAM[sampler], **needs}


def _terms(model: Model) -> list[Term]:
    return [term for predictor in model.predictors for term in predictor.terms]


def _levels(model: Model) -> int:
    """Asking a term for its fields would build them, which for a map that is too large can take hours."""
    return sum(term.site.size * (2 if term.kind.name in ("bym", "bym2") else 1) for term in _terms(model))


def _core(model: Model) -> int:
    """About the size of the largest matrix that the whitened sampler factors."""
    return max(sum(t.site.size for t in p.terms if t.kind.needs or t.grouped) for p in model.predictors)


def _constraints(term: Term) -> int:
    if term.over == "cells":
        return constraints_of(term.site.type, term.site.graph, len(term.site.gaps) + 1)
    intrinsic = term.kind.name in ("bym", "bym2", "icar", "varying") and term.kind.needs == "neighbours"
    return len(term.site.graph.parts) if intrinsic else 0


def _dense_bases(model: Model, term: Term) -> int:
    options = term.coefficient and term.part == "spatial" and term.coefficient.options
    sticks = options.sticks if options and options.clustered else 0
    square = 0 if options and options.space == "dp" else term.site.size**2
    return 8 * (8 * square + 8 * term.site.size * sticks * len(model.varying) + 300 * len(model.used))


def _sparse() -> bool:
    return find_spec("sparsax") is not None and not os.environ.get("SPATIALAPP_DENSE")


def _sampler(model: Model, asked: str) -> str:
    if model.needs_gibbs:
        return "gibbs"
    if asked == "auto":
        return "whitened" if _sparse() else "nuts"
    return asked
