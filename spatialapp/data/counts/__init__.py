"""The arithmetic of cases over denominators, on a study's `Rows`.

Read `area_totals.py` (an area's population counts once), `censored.py` (the chance of a suppressed count),
`counts.py` (checked cases, and their rates), `reference.py` (rates from elsewhere), then `expected.py` (indirect
standardisation).
"""
