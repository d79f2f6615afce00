"""Step 5: Fit. `step` lists the fits, each as a `fit_card` with its `facts`."""
