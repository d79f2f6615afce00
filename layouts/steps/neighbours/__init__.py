"""Step 2: Neighbours."""
