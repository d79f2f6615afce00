"""The level at which the exploratory tests are read, and how their p-values are written."""

SIGNIFICANCE_LEVEL = 0.05


def p_text(p: float) -> str:
    """A p-value for a sentence: 'p < 0.001', 'p = 0.031' or 'p = 0.24'."""
    if p < 0.001:
        return "p < 0.001"
    if p < 0.1:
        return f"p = {p:.3f}"
    return f"p = {p:.2f}"
