"""Finds the area of the map that each id of a table stands for, however the table writes it.

A rule is used only if it is one to one.

    composite.py   an id that is made of several columns
    readings.py    the ways of reading an id: as the code in its cell, without a prefix, and so on
    rules.py       the readings under which a table's ids and the map's agree
    areas.py       the way in: ids match as they stand, as the user has paired them, or by a rule
    near.py        likely pairs among the names that are left, for the user to confirm
"""
