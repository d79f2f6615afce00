"""Saving and opening work: project files, autosaves, resume folders, recipes and scripts."""
