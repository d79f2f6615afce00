"""Turns a table with a column for each period, age band or sex into one with a row for each.

A *dimension* is what such columns differ in, and a *level* is one of its values. The *stub* is the rest of a title,
such as `cases` in `cases_2019`. The columns of one stub are a *family*.

    titles.py     the levels and the stub in one title
    families.py   the families of a table
    strays.py     the columns whose titles break their family's pattern
    turning.py    the families made into rows
    option.py     the option `wide`: which table and which families each part of it is for
    suggestions.py  what the app offers, and what it does unasked
"""
