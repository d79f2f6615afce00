"""Families, terms, priors and formulas. Densities here run on NumPy or JAX arrays; nothing imports JAX at load."""
