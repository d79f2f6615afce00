"""Step 3: Explore."""
