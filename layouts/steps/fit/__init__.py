"""Step 5: Fit."""
