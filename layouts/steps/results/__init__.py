"""Step 6: Results. `step` switches among the views `maps`, `coefficients`, `changes` and `checks`."""
