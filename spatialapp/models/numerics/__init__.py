"""Numerical methods that know nothing of studies or formulas.

For spatial terms, `graph` is the neighbours as matrices, `sparse_inverse` factors those, `icar_scaling` gives the
variances that BYM2 needs, and `spectra` gives log determinants. `quadrature` integrates out a normal effect per row.
"""
