"""The random-effect terms. Menus, checks, help text and tests all iterate over `TERMS`.

B is the symmetric adjacency, D its degrees and W = B / D.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from spatialapp.data.geography.geometry import positions_km
from spatialapp.data.periods import periods
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.models.arrays import Array, backend
from spatialapp.models.fields import Field, field_of, first_parameter
from spatialapp.models.numerics.graph_algebra import Graph, scaled_laplacian, signless_log_det, spectrum
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior, rounded
from spatialapp.models.terms import time_fields
from spatialapp.models.terms.gaussian_process import diameter, process_field
from spatialapp.models.terms.parts import has_separate_parts


@dataclass(frozen=True, eq=False)
class Site:
    """Where a term sits: its `name` with any prefix, its number of levels, and the `unit` of its predictor.

    `type` is that of an interaction.
    """

    name: str
    study: Study
    size: int
    unit: float
    type: int = 1

    @cached_property
    def graph(self) -> Graph:
        return Graph.of(self.study.neighbours)

    @cached_property
    def points(self) -> np.ndarray:
        return positions_km(self.study.shapes, "formula")

    @property
    def gaps(self) -> np.ndarray:
        return periods(self.study).gaps


@dataclass(frozen=True)
class TermKind:
    """A term is its parameters and its fields. With two fields, the first is the spatially structured one.

    It has a level for each of the "areas", "parts" of the map, "periods" or "cells" (areas by periods) that it is
    `over`.
    """

    name: str
    title: str
    about: str
    parameters: Callable[[Site], tuple[Parameter, ...]]
    fields: Callable[[Site], tuple[Field, ...]]
    needs: str | None = "neighbours"
    over: str = "areas"

    def obstacle(self, study: Study) -> str | None:
        """Why this term cannot be used on these data, if it cannot."""
        if self.over in ("periods", "cells") and study.time is None:
            way_out = "write time=None in its brackets" if self.name == "varying" else "leave the term out"
            return f"{self.name}() needs a time column. Name the column of periods (option: time), or {way_out}."
        if self.needs == "three periods" and len(periods(study)) < 3:
            return f"{self.name}() needs at least 3 periods. Use rw1()."
        if self.needs == "neighbours" and not len(study.neighbours.pairs):
            return f"{self.name}() needs neighbours, and no area has any. Choose another neighbour rule."
        if self.needs == "parts" and not has_separate_parts(study.neighbours):
            return f"{self.name}() needs a map in separate parts. This one is not, islands aside."
        if self.needs == "distances" and study.shapes.crs is None:
            return f"{self.name}() needs distances, and the map has no coordinate system. Give one (option: crs)."
        if self.needs == "distances" and study.shapes.is_empty.any():
            return f"{self.name}() needs distances, and some areas have no shape. Add their shapes to the map."
        return None


def sd_of(site: Site, title: str = "sd of the effect", suffix: str = "") -> Parameter:
    powers = {"sd": 1.0, "variance": 0.5, "precision": -0.5}
    scales = {f"{site.name}.{word}{suffix}": Scale(0, np.inf, power) for word, power in powers.items()}
    name, prior = f"{site.name}.sd{suffix}", Prior("pc", (rounded(site.unit), 0.01))
    return Parameter(name, title, scales, name, prior, 0.3 * site.unit, pc=scales[name])


def _share(site: Site, word: str) -> Parameter:
    name = f"{site.name}.{word}"
    return Parameter(name, "strength of dependence", {name: Scale(0, 1)}, name, Prior("uniform", (0, 1)), 0.5)


def _mixing(site: Site) -> Parameter:
    name, scaled = f"{site.name}.mixing", partial(spectrum, site.graph, "scaled")
    prior = Prior("pc", (0.5, 2 / 3))
    return Parameter(name, "spatial share of the variance", {name: Scale(0, 1)}, name, prior, 0.5, spectrum=scaled)


def _psi(site: Site) -> Parameter:
    name, bounded = f"{site.name}.psi", f"{site.name}.dependence"
    scales = {name: Scale(), bounded: Scale(-1, 1, finish="odds")}
    return Parameter(name, "strength of dependence", scales, bounded, Prior("uniform", (-1, 1)), 1.0)


def _range(site: Site) -> Parameter:
    name, width = f"{site.name}.range", diameter(site.points)
    if width == 0:
        raise InputError("gp() needs areas in different places, and these all coincide. Use iid().", "formula")
    prior, inverse = Prior("pc", (rounded(width / 10), 0.05)), Scale(0, np.inf, -1.0)
    return Parameter(name, "range in km", {name: Scale(0)}, name, prior, width / 5, pc=inverse, flipped=True)


def _correlation(site: Site) -> Parameter:
    name, title = f"{site.name}.rho", "correlation between periods"
    return Parameter(name, title, {name: Scale(-1, 1)}, name, Prior("uniform", (-1, 1)), 0.3)


def _second_parameter(*theta: Array) -> Array:
    return theta[1]


def _structured_scale(sd: Array, mixing: Array) -> Array:
    return sd * mixing**0.5


def _unstructured_scale(sd: Array, mixing: Array) -> Array:
    return sd * (1 - mixing) ** 0.5


def _independent(site: Site, scale: Callable[..., Array] = first_parameter) -> Field:
    return field_of(sp.eye_array(site.size), scale=scale)


def _islands(graph: Graph) -> sp.sparray:
    return sp.diags_array((graph.degree == 0).astype(float))


def _icar(site: Site) -> Field:
    """Precision D - B, summing to zero in each component, and 0 on islands."""
    graph = site.graph
    loading = (graph.degree > 0).astype(float)
    return field_of(graph.laplacian + _islands(graph), loading=loading, sum_to_zero=tuple(graph.parts))


def _scaled_icar(site: Site) -> Field:
    """The ICAR with typical variance 1 in each component, and standard normal on islands."""
    graph = site.graph
    return field_of(scaled_laplacian(graph) + _islands(graph), scale=_structured_scale, sum_to_zero=tuple(graph.parts))


def _blend(field: Field, sd: Array, share: Array) -> tuple[Array, Array]:
    """(1 - share) of the first matrix and share of the second, whose ratio has the spectrum."""
    return (1 - share) * field.arrays[0] + share * field.arrays[1], field.spectra[0].log_det(1 - share, share)


def _leroux(site: Site) -> Field:
    """Precision rho (D - B) + (1 - rho) I; Leroux, Lei and Breslow (2000)."""
    graph = site.graph
    return field_of(sp.eye_array(site.size), graph.laplacian, rule=_blend, spectra=(spectrum(graph, "laplacian"),))


def _car(site: Site) -> Field:
    """Precision D - alpha B, an island counting as degree 1."""
    graph = site.graph
    degree = sp.diags_array(np.maximum(graph.degree, 1))
    return field_of(degree, degree - graph.adjacency, rule=_blend, spectra=(spectrum(graph, "normalised"),))


def _pettitt_rule(field: Field, sd: Array, psi: Array) -> tuple[Array, Array]:
    xp, _ = backend(psi)
    (identity, degree, adjacency), (laplacian, signless) = field.arrays, field.spectra
    log_det = laplacian.log_det(1.0, xp.maximum(psi, 0)) + signless_log_det(signless, xp.maximum(-psi, 0))
    return identity + xp.abs(psi) * degree - psi * adjacency, log_det


def _pettitt(site: Site) -> Field:
    """Precision I + |psi| D - psi B; Pettitt, Weir and Hart (2002)."""
    graph = site.graph
    matrices = sp.eye_array(site.size), sp.diags_array(graph.degree), graph.adjacency
    return field_of(*matrices, rule=_pettitt_rule, spectra=(spectrum(graph, "laplacian"), spectrum(graph, "signless")))


def _sar_rule(field: Field, sd: Array, rho: Array) -> tuple[Array, Array]:
    identity, cross, square = field.arrays
    return identity - rho * cross + rho**2 * square, 2 * field.spectra[0].log_det(1 - rho, rho)


def _sar(site: Site) -> Field:
    """Precision (I - rho W)'(I - rho W)."""
    graph = site.graph
    weights = sp.diags_array(1 / np.maximum(graph.degree, 1)) @ graph.adjacency
    matrices = sp.eye_array(site.size), weights + weights.T, weights.T @ weights
    return field_of(*matrices, rule=_sar_rule, spectra=(spectrum(graph, "normalised"),))


TERMS = {
    term.name: term
    for term in (
        TermKind(
            "bym2",
            "BYM2",
            "A smooth and an independent area effect, with one sd and the share of it that is spatial.",
            lambda site: (sd_of(site), _mixing(site)),
            lambda site: (_scaled_icar(site), _independent(site, _unstructured_scale)),
        ),
        TermKind(
            "bym",
            "BYM",
            "A smooth and an independent area effect, each with its own sd.",
            lambda site: (
                sd_of(site, "sd of the smooth part", "_spatial"),
                sd_of(site, "sd of the independent part", "_iid"),
            ),
            lambda site: (_icar(site), _independent(site, _second_parameter)),
        ),
        TermKind(
            "icar",
            "Intrinsic CAR",
            "A smooth area effect: each area lies near the mean of its neighbours. It is 0 on islands.",
            lambda site: (sd_of(site),),
            lambda site: (_icar(site),),
        ),
        TermKind(
            "iid",
            "Independent effects",
            "An effect for each area, unrelated to its neighbours.",
            lambda site: (sd_of(site),),
            lambda site: (_independent(site),),
            needs=None,
        ),
        TermKind(
            "leroux",
            "Leroux CAR",
            "One area effect, from independent (rho = 0) to fully smooth (rho = 1).",
            lambda site: (sd_of(site), _share(site, "rho")),
            lambda site: (_leroux(site),),
        ),
        TermKind(
            "car",
            "Proper CAR",
            "Each area's effect lies near alpha times the mean of its neighbours.",
            lambda site: (sd_of(site), _share(site, "alpha")),
            lambda site: (_car(site),),
        ),
        TermKind(
            "pettitt",
            "Pettitt CAR",
            "A proper CAR whose dependence, psi, may be positive or negative.",
            lambda site: (sd_of(site), _psi(site)),
            lambda site: (_pettitt(site),),
        ),
        TermKind(
            "sar",
            "Simultaneous autoregression",
            "Each area's effect is rho times the mean of its neighbours, plus noise.",
            lambda site: (sd_of(site), _share(site, "rho")),
            lambda site: (_sar(site),),
        ),
        TermKind(
            "gp",
            "Gaussian process",
            "Correlation fades with the distance between points or centroids, as exp(−distance / range).",
            lambda site: (sd_of(site), _range(site)),
            lambda site: (process_field(site.points),),
            needs="distances",
        ),
        TermKind(
            "parts",
            "Separate parts",
            "A level for each connected part of the map, which a smooth effect alone would force to one level.",
            lambda site: (sd_of(site, "sd of the parts' levels"),),
            lambda site: (_independent(site),),
            needs="parts",
            over="parts",
        ),
        TermKind(
            "rw1",
            "Random walk",
            "A trend shared by all areas: each period lies near the one before.",
            lambda site: (sd_of(site, "sd of one step"),),
            lambda site: (time_fields.first_order(site.gaps),),
            needs=None,
            over="periods",
        ),
        TermKind(
            "rw2",
            "Smooth trend",
            "A trend shared by all areas, whose slope changes a little in each period.",
            lambda site: (sd_of(site, "sd of one change of slope"),),
            lambda site: (time_fields.second_order(site.gaps, site.unit),),
            needs="three periods",
            over="periods",
        ),
        TermKind(
            "ar1",
            "Autoregression in time",
            "An effect for each period, shared by all areas, that keeps a share rho of the one before.",
            lambda site: (sd_of(site), _correlation(site)),
            lambda site: (time_fields.autoregressive(site.gaps),),
            needs=None,
            over="periods",
        ),
        TermKind(
            "interaction",
            "Space-time interaction",
            "Lets an area depart from the shared trend: independently (type 1), smoothly in time (2), smoothly in "
            "space (3), or smoothly in both (4).",
            lambda site: (sd_of(site),),
            lambda site: (time_fields.interaction(site.type, site.graph, site.gaps),),
            needs=None,
            over="cells",
        ),
    )
}
