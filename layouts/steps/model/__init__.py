"""Step 4: Model."""
