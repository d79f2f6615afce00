"""Controls and text that know nothing of the analysis."""
