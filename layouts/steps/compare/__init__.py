"""Step 7: Compare."""
