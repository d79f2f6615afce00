"""Step 9: Export."""
