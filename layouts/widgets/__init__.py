"""Controls and text that know nothing of the analysis.

Read `text` (escaped markup), `boxes` (rows, columns and cards), `controls`, `message` and `background` first: every
step is made of these. `period_slider`, `area_table` and `browser` are larger pieces; the last two run scripts of their
own in the browser, which lie beside them.
"""
