"""The page around the steps."""
