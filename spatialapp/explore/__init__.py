"""What the data show before any model is fitted: autocorrelation, local clusters, overdispersion and collinearity.

Read `exploration.py` first: it gathers the findings. Each has a result class, which puts itself into a sentence.

- Global autocorrelation: `observed.py` (the areas that take part), `moran_geary.py` (the formulas), `statistic.py`
  (how one test is read) and `autocorrelation.py` (all the tests of one outcome).
- Local clusters: `clusters.py`, and `local_permutation.py` for their p-values.
- Covariates: `overdispersion.py` and `collinearity.py`, which both rest on `regression.py`.
- `advice.py` suggests a first model, and `significance.py` has the level of every test.
"""
