"""How a coefficient under selection varies, in a sentence."""

import pandas as pd

# A state with at least this probability is given as the finding. Otherwise the two likeliest are.
SETTLED = 0.75
_MEANINGS = {
    "none": "has no effect",
    "fixed": "has one effect everywhere and always",
    "spatial": "has an effect that varies between areas",
    "temporal": "has an effect that varies over time",
    "both": "has an effect that varies between areas and over time",
}


def selection_sentence(covariate: str, probabilities: pd.Series) -> str:
    """`probabilities` is the covariate's row of `Fit.selection`."""
    likeliest, next_likeliest = probabilities.sort_values(ascending=False, kind="stable").index[:2]
    finding = f"{covariate} {_MEANINGS[likeliest]} (probability {probabilities[likeliest]:.2f})"
    if probabilities[likeliest] >= SETTLED:
        return f"{finding}."
    return f"Unsettled: either {finding}, or it {_MEANINGS[next_likeliest]} ({probabilities[next_likeliest]:.2f})."
