"""Step 6: Results.

`step` switches among the views `maps`, `coefficients`, `changes` and `checks`. `findings` has what is said above and
below them, and `increases` the steps per which covariates' effects are stated.
"""
