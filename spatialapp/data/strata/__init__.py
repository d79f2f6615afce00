"""Several rows for one area: which are parts of one count, and which must not be added."""
