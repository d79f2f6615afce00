"""Cholesky factors inside compiled code, with nothing but JAX.

- `cholesky`: chooses between dense and sparse factors, which answer the same questions.
- `constrained`: turns a standard normal into a normal vector that obeys constraints, through such a factor.
- `ordering`: where a sparse factor has entries. SciPy works that out once for each model.
- `sparse` factors, and `substitution` solves. Both are written as `loops` over single numbers.
"""
