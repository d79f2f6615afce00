"""One predictor's Gaussian vector x given theta, under the surrogate, as a function of a standard normal z.

- `layout` has the equations, and maps z to x.
- `sums` gathers the rows' weights for it.
- `independent` and `walks` each take one large field out of the matrix that is factored, as an `elimination`.
- `interpolation` spares the factorisation on large maps.
"""
