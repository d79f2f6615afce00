"""Step 1: Data.

`step` lays the page out. On its left, `own_files` reads the user's files and joins them, under the options in
`join_editor`, `rows_editor` and `suppression_editor`; `from_disk` opens a file by its path. On its right are
`roles_editor` with its `question_box`, the map with `raw_ratios`, and `file_preview`.

This step is on the first page, which is drawn without pandas or the readers: hence the imports inside functions.
"""
