"""Controls and text that know nothing of the analysis.

Read `text` (escaped markup), `boxes` (rows, columns and cards), `controls`, `message` and `background` first: every
step is made of these. `area_table`, `gallery`, `upload` and `browser` are larger pieces, which run scripts of their own
in the browser. These lie beside them.
"""
