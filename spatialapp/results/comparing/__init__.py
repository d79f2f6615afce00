"""Several fits of the same rows, set against one another."""
