"""Runs fits in other processes, with progress and Cancel."""
