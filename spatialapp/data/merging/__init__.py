"""Merges areas whose boundaries changed, to the smallest units that are the same in every period.

Counts are only ever added up. None is shared out, so an area that was split is joined again.

    units.py    the file of old and new ids, as units
    values.py   how each column is merged: by its sum, by its mean, or not at all
    shapes.py   the map's areas as units
    rows.py     a table's rows as those of units
"""
