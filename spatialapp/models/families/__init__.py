"""The families: how an outcome is distributed, given its predictors.

`family` says what a family consists of, and `catalogue` registers each in `FAMILIES`, from which menus, checks, help
text and tests follow. `dispersion_forms` has what their dispersion predictors may stand for. `likelihood` is a family
with its choices made, and `censoring` extends it to suppressed counts. The densities themselves are in
`spatialapp.models.distributions`.
"""

from spatialapp.models.families.catalogue import FAMILIES, families_for
from spatialapp.models.families.family import (
    COUNTS,
    IDENTITY,
    INVERSE,
    LOG,
    LOGIT,
    POSITIVE,
    POSITIVE_IDENTITY,
    REAL,
    SHARES,
    Family,
    Form,
    Link,
    Support,
)

__all__ = [
    "COUNTS",
    "FAMILIES",
    "IDENTITY",
    "INVERSE",
    "LOG",
    "LOGIT",
    "POSITIVE",
    "POSITIVE_IDENTITY",
    "REAL",
    "SHARES",
    "Family",
    "Form",
    "Link",
    "Support",
    "families_for",
]
