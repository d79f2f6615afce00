"""Turns a map and its tables into a `Study`, and a column of that study into an `Outcome`.

Each of these builds only on those before it:

    reading/        bytes to tables of text, and to shapes
    cleaning/       text to ids, numbers, levels, periods and suppressed counts
    geography/      shapes to neighbours
    strata/         several rows for an area: which add up, and their sums
    rows/           the table on its axes: area, and in a panel period
    identity/       the area that each id stands for
    guessing.py     what the columns of a file are for
    selection.py    the rows that the user wants
    wide/           columns of periods, ages or sexes to rows
    merging/        areas whose boundaries changed, as units that did not
    joining/        the tables matched to the map and to each other, with absent rows filled in
    counts/         cases over denominators: checks, intervals and expected counts
    study.py        the `Study`
    outcomes/       an outcome with its denominator: ratios, the ledger, hiding small counts
    without_map.py  the areas of a table and a list of neighbours
    arranging.py    each table with one id and a row for each count
    with_map.py     the areas of a map
    loading.py      `load`, which runs the steps above; `examples.py` calls it
    stored.py       a study as plain values and tables, for saved files

For an overview, read `study.py` and then `loading.py`.
"""
