"""One column of a `Study` as the outcome of an analysis.

Read `denominator.py` (what it is divided by) and `outcome.py` (its values by row and by area). The others stand alone:
`ratios.py` (raw rates with exact intervals), `ledger.py` (what became of every row and case), `roles.py` (a guess at
the outcome), and `hidden_cells.py` with `hiding.py` (the study without its small counts, for a fit that is published).
"""
