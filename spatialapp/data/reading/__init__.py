"""From the bytes of a file to a table of text or to shapes. What the cells mean is decided in `cleaning`.

Read the files in this order:

1. `access`, `files`: which files may be opened, their limits, and the record of where data came from.
2. `decoding`: bytes to text, for every reader.
3. `tables`: the way in for tables. It hands a file to `delimited` (CSV), `sheets/` (workbooks),
   `statistical_files` or `dbase`. For the first two, `layout/` finds the table among titles and footnotes.
4. `maps`: the way in for maps. It hands a file to `geojson`, `kml` or `shapefiles`, and reads GeoPackages, GeoParquet
   and zip archives itself. `layers` chooses among the maps of one file, and `descriptions` finds a KML's columns.

Here and in the rest of `data`, an argument `field` is the keyword that a refusal names, such as "table".
"""
