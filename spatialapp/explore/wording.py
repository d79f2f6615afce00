"""How the exploratory results word their evidence."""

LEVEL = 0.05


def p_text(p: float) -> str:
    """A p-value for a sentence: 'p = 0.031' or 'p < 0.001'."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"
