"""Matches tables to a map and to each other, and fills in the rows that they leave out.

Start with `options.py` (what the user gave; `absence.py` is one option) and `frames.py` (the form of the rows on their
way), then read `joining.py`, which takes a table through these steps:

    matching.py     each row to its area, without the totals and remarks that `skipped_rows.py` finds
    line_lists.py   a row for each case becomes counts
    adding.py       stacked rows are added up, with the repeated denominators of `repeats.py` counted once
    completing.py   absent rows are filled in, and `gaps.py` asks what they stand for where that is in doubt
    side_tables.py  tables of populations and covariates are matched; `populations.py` merges the first with the cases

`points.py` comes before all this, for tables that give coordinates.
"""
