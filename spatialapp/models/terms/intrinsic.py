"""Area effects that are built from the intrinsic CAR and from independent effects. All have a fixed precision.

    iid()     sd v
    icar()    sd u
    bym()     sd_spatial u + sd_iid v                          Besag, York and Mollié (1991)
    bym2()    sd (sqrt(mixing) u* + sqrt(1 - mixing) v)        Riebler, Sørbye, Simpson and Rue (2016)

v has precision I. u has precision D - B, sums to zero in each part of the map, and is 0 on islands. u* is u, scaled
in each part so that the geometric mean of its variances is 1, and is standard normal on islands.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import scipy.sparse as sp

from spatialapp.models.arrays import Array
from spatialapp.models.fields import Field, field_of, first_parameter
from spatialapp.models.numerics.graph import Graph
from spatialapp.models.numerics.icar_scaling import scaled_laplacian
from spatialapp.models.numerics.spectra import spectrum
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.terms.kind import TermKind
from spatialapp.models.terms.site import Site, sd_of


def independent_field(site: Site, scale: Callable[..., Array] = first_parameter) -> Field:
    """v, at each of the site's levels."""
    return field_of(sp.eye_array(site.size), scale=scale)


def _icar_field(site: Site) -> Field:
    """u. An island has a standard normal element, which its loading of 0 keeps out of the effect."""
    graph = site.graph
    loading = (graph.degree > 0).astype(float)
    return field_of(graph.laplacian + _ones_on_islands(graph), loading=loading, sum_to_zero=tuple(graph.parts))


def _scaled_icar_field(site: Site) -> Field:
    """u*."""
    graph = site.graph
    precision = scaled_laplacian(graph) + _ones_on_islands(graph)
    return field_of(precision, scale=_smooth_scale, sum_to_zero=tuple(graph.parts))


def _ones_on_islands(graph: Graph) -> sp.sparray:
    return sp.diags_array((graph.degree == 0).astype(float))


def _one_constraint_per_part(site: Site) -> int:
    return len(site.graph.parts)


def _mixing_of(site: Site) -> Parameter:
    """Its default prior is that of Riebler and others: P(mixing < 0.5) = 2/3."""
    mixing = Parameter.of(
        site.effect.parameter("mixing"),
        title="spatial share of the variance",
        scale=Scale(0, 1),
        prior=Prior("pc", (0.5, 2 / 3)),
        start=0.5,
    )
    return replace(mixing, spectrum=partial(spectrum, site.graph, "scaled"))


def _smooth_scale(sd: Array, mixing: Array) -> Array:
    return sd * mixing**0.5


def _independent_scale(sd: Array, mixing: Array) -> Array:
    return sd * (1 - mixing) ** 0.5


def _second_sd(sd_spatial: Array, sd_iid: Array) -> Array:
    return sd_iid


BYM2 = TermKind(
    name="bym2",
    title="BYM2",
    about="A smooth and an independent area effect, with one sd and the share of it that is spatial.",
    parameters=lambda site: (sd_of(site), _mixing_of(site)),
    fields=lambda site: (_scaled_icar_field(site), independent_field(site, _independent_scale)),
    description="a BYM2 area effect",
    citations=("bym", "riebler"),
    field_count=2,
    constraint_count=_one_constraint_per_part,
    suggested_for_gibbs=True,
)
BYM = TermKind(
    name="bym",
    title="BYM",
    about="A smooth and an independent area effect, each with its own sd.",
    parameters=lambda site: (
        sd_of(site, "sd of the smooth part", component="spatial"),
        sd_of(site, "sd of the independent part", component="iid"),
    ),
    fields=lambda site: (_icar_field(site), independent_field(site, _second_sd)),
    description="spatially structured and unstructured area effects",
    citations=("bym",),
    field_count=2,
    constraint_count=_one_constraint_per_part,
    suggested_for_gibbs=True,
)
ICAR = TermKind(
    name="icar",
    title="Intrinsic CAR",
    about="A smooth area effect: each area lies near the mean of its neighbours. It is 0 on islands.",
    parameters=lambda site: (sd_of(site),),
    fields=lambda site: (_icar_field(site),),
    smooth_only=True,
    description="an intrinsic conditional autoregressive area effect",
    citations=("bym",),
    field_count=1,
    constraint_count=_one_constraint_per_part,
    suggested_for_gibbs=True,
)
IID = TermKind(
    name="iid",
    title="Independent effects",
    about="An effect for each area, unrelated to its neighbours.",
    parameters=lambda site: (sd_of(site),),
    fields=lambda site: (independent_field(site),),
    needs=None,
    takes_column=True,
    short_title="Independent",
    description="an independent normal effect for each {level}",
    field_count=1,
    suggested_for_gibbs=True,
)
