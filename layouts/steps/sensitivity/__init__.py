"""Step 8: Sensitivity."""
