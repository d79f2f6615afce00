"""The kinds of file that can be exported.

Read `registry` first: it lists the formats, and says how to add one. Each other module holds writers, which lay out
what a `Publication` gives them and decide nothing about what may be shown:

- `html` and `word`: the report. `linked_maps` makes the interactive part of the HTML file.
- `pictures`: maps for print.
- `table_files`: CSV, Excel and LaTeX.
- `gis`: GeoPackage and GeoJSON.
- `netcdf`: the draws.
- `code`: scripts, notebooks and recipes.
"""
