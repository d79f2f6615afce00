"""Step 6: Results."""
