"""What one tab knows, and the work that it has running."""
