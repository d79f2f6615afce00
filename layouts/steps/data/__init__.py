"""Step 1: Data."""
