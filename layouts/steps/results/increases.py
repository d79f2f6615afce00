"""The step of each covariate per which its effect is stated, in the findings and in the forest plot alike."""

from contextlib import suppress

from spatialapp.errors import InputError
from spatialapp.layouts.document.document import Choice, Document, decimal_number
from spatialapp.layouts.document.settings import data_of
from spatialapp.results.fit import Fit

INCREASE = Choice("increase", "Per increase of", "")
"""It is chosen for each covariate of each study, and so serves all their fits."""


def increase_of(typed: str) -> float:
    increase = decimal_number(typed, INCREASE.title)
    if increase == 0:
        raise InputError(f"“{INCREASE.title}” cannot be 0.")
    return increase


def increases_of(document: Document, fit: Fit) -> dict[str, float]:
    """By covariate. One that is mistyped has its usual step: every sentence names the step that it is for."""
    increases = dict(fit.mean_function.usual_increases)
    for name in increases:
        with suppress(InputError):
            increases[name] = increase_of(document.get(INCREASE.of(data_of(fit), name)))
    return increases
