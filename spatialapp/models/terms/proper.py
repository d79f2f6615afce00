"""Area effects whose precision depends on a strength of dependence. Each is sd u, where u has the precision R:

    leroux()     (1 - rho) I + rho (D - B)       Leroux, Lei and Breslow (2000)
    car()        D - alpha B                     Besag (1974)
    pettitt()    I + |psi| D - psi B             Pettitt, Weir and Hart (2002)
    sar()        (I - rho W)'(I - rho W)         Whittle (1954)

All are proper, so they need no constraint. In car() and sar(), an island counts as having degree 1. Each log
determinant is a sum over eigenvalues that are found once, so no step of a sampler factorises R for it.
"""

import numpy as np
import scipy.sparse as sp

from spatialapp.models.arrays import Array, backend
from spatialapp.models.fields import Field, field_of
from spatialapp.models.numerics.spectra import signless_log_det, spectrum
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.terms.kind import TermKind
from spatialapp.models.terms.site import Site, dependence_of, sd_of


def _blend_rule(field: Field, sd: Array, share: Array) -> tuple[Array, Array]:
    """R = (1 - share) M0 + share M1, where the field's spectrum is that of inverse(M0) M1.

    So log det R = log det M0 + log det((1 - share) I + share inverse(M0) M1), and the first of these is constant.
    """
    independent, smooth = field.arrays
    entries = (1 - share) * independent + share * smooth
    return entries, field.spectra[0].log_det(1 - share, share)


def _leroux_field(site: Site) -> Field:
    """A blend of I and D - B."""
    graph = site.graph
    return field_of(sp.eye_array(site.size), graph.laplacian, rule=_blend_rule, spectra=(spectrum(graph, "laplacian"),))


def _car_field(site: Site) -> Field:
    """A blend of D and D - B."""
    graph = site.graph
    degree = sp.diags_array(np.maximum(graph.degree, 1))
    return field_of(degree, degree - graph.adjacency, rule=_blend_rule, spectra=(spectrum(graph, "normalised"),))


def _pettitt_rule(field: Field, sd: Array, psi: Array) -> tuple[Array, Array]:
    """R is I + psi (D - B) for a positive psi, and I + |psi| (D + B) for a negative one.

    So one of the two terms of the log determinant is always 0.
    """
    xp, _ = backend(psi)
    identity, degree, adjacency = field.arrays
    laplacian, signless = field.spectra
    log_det = laplacian.log_det(1.0, xp.maximum(psi, 0)) + signless_log_det(signless, xp.maximum(-psi, 0))
    return identity + xp.abs(psi) * degree - psi * adjacency, log_det


def _pettitt_field(site: Site) -> Field:
    graph = site.graph
    return field_of(
        sp.eye_array(site.size),
        sp.diags_array(graph.degree),
        graph.adjacency,
        rule=_pettitt_rule,
        spectra=(spectrum(graph, "laplacian"), spectrum(graph, "signless")),
    )


def _psi_of(site: Site) -> Parameter:
    """psi is unbounded. Its default prior is uniform on the "dependence" psi / (1 + |psi|), from -1 to 1."""
    psi = site.effect.parameter("psi")
    dependence = site.effect.parameter("dependence")
    return Parameter(
        identity=psi,
        title="strength of dependence",
        named_scales={psi: Scale(), dependence: Scale(-1, 1, finish="odds")},
        address=str(dependence),
        prior=Prior("uniform", (-1, 1)),
        start=1.0,
    )


def _sar_rule(field: Field, sd: Array, rho: Array) -> tuple[Array, Array]:
    """R = I - rho (W + W') + rho² W'W, and log det R = 2 log det((1 - rho) I + rho (I - W))."""
    identity, cross, square = field.arrays
    entries = identity - rho * cross + rho**2 * square
    return entries, 2 * field.spectra[0].log_det(1 - rho, rho)


def _sar_field(site: Site) -> Field:
    graph = site.graph
    weights = sp.diags_array(1 / np.maximum(graph.degree, 1)) @ graph.adjacency
    return field_of(
        sp.eye_array(site.size),
        weights + weights.T,
        weights.T @ weights,
        rule=_sar_rule,
        spectra=(spectrum(graph, "normalised"),),
    )


LEROUX = TermKind(
    name="leroux",
    title="Leroux CAR",
    about="One area effect, from independent (rho = 0) to fully smooth (rho = 1).",
    parameters=lambda site: (sd_of(site), dependence_of(site, "rho")),
    fields=lambda site: (_leroux_field(site),),
    description="a Leroux conditional autoregressive area effect",
    citations=("leroux",),
    field_count=1,
)
CAR = TermKind(
    name="car",
    title="Proper CAR",
    about="Each area's effect lies near alpha times the mean of its neighbours.",
    parameters=lambda site: (sd_of(site), dependence_of(site, "alpha")),
    fields=lambda site: (_car_field(site),),
    description="a proper conditional autoregressive area effect",
    citations=("besag",),
    field_count=1,
)
PETTITT = TermKind(
    name="pettitt",
    title="Pettitt CAR",
    about="A proper CAR whose dependence, psi, may be positive or negative.",
    parameters=lambda site: (sd_of(site), _psi_of(site)),
    fields=lambda site: (_pettitt_field(site),),
    description="a modified conditional autoregressive area effect",
    citations=("pettitt",),
    field_count=1,
)
SAR = TermKind(
    name="sar",
    title="Simultaneous autoregression",
    about="Each area's effect is rho times the mean of its neighbours, plus noise.",
    parameters=lambda site: (sd_of(site), dependence_of(site, "rho")),
    fields=lambda site: (_sar_field(site),),
    description="a simultaneous autoregressive area effect",
    citations=("whittle",),
    field_count=1,
)
