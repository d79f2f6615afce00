"""Finds the table in the rows of a text file or a sheet. `grid` holds the rows, and `finding` is the way in."""
