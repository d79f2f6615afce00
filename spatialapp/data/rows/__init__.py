"""A study's rows of data, and what they are indexed by. Nothing here knows of shapes, files or models.

Read `axes.py` (areas, periods, and the grid of cells that they form), then `periods.py` (a time column becomes an
axis), then `rows.py` (the table on its axes, and its columns as checked numbers).
"""
