"""Finds the table in the rows of a text file or a sheet.

1. `grid`: the rows as they stand in the file, and the table that a reader returns.
2. `body`: what the rows of data look like, by which any other row is told from them.
3. `headers` finds the header's rows, and `titles` names the columns after them.
4. `blocks`: tables that are stacked in one file. `footnotes`: the lines below them. `uneven_rows`: rows with too few
   or too many cells. `packed_keys`: several keys in one cell.
5. `finding`: the way in, which takes these steps in turn.

A row is taken for part of a header only on evidence that it is none of the data. A doubtful row stays in the table,
where it matches no area, and the user is asked about it.
"""
