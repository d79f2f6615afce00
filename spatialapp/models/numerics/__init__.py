"""Numerical methods that know nothing of studies or formulas."""
