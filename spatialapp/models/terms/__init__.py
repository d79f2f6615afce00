"""The random-effect terms that a formula can have, such as `bym2()` and `rw1()`.

A term is one `TermKind` in `TERMS`. Formulas, samplers, menus, the methods text, the memory estimate and the release
rule all ask that entry, so a new term needs no other edit.

Read in this order:

- `site`: where a term sits, and the parameters that most terms have.
- `needs`: what a term can need of the data.
- `kind`: `TermKind`, the questions that a term answers.
- The terms, each with its precision and its source: `intrinsic`, `proper`, `gaussian_process`, `parts`, `time_fields`.
- `registry`: `TERMS`.
- `varying`: coefficients that vary, which are built from those terms.

In the equations, B is the symmetric adjacency matrix of the areas, D the diagonal matrix of its row sums, and
W = inverse(D) B. An island is an area with no neighbour, and a part is a connected group of two areas or more.
"""

from spatialapp.models.references import Reference
from spatialapp.models.terms.kind import Reveals, TermKind, TermType, Workspace
from spatialapp.models.terms.registry import TERMS
from spatialapp.models.terms.site import Site, dependence_of, sd_of

__all__ = ["TERMS", "Reference", "Reveals", "Site", "TermKind", "TermType", "Workspace", "dependence_of", "sd_of"]
