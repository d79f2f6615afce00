"""Several rows for one area, by age, sex, cause or the like: whether they add up, and their sums.

`double_counts.py` finds levels that overlap. `strata.py` adds up the strata that the user has named. `stacking.py`
finds the other columns that tell an area's rows apart, and `stacking_doubts.py` asks before those are added up.
`splitting.py` lists all such columns, for the user to choose among.
"""
