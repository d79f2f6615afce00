"""Step 1: Data.

`step` lays the page out. On its left, `own_files` takes the user's files, under the options in `row_filters`,
`marks_editor` and `join_editor`, with the `ways_out` of a refusal; `from_disk` opens a file by its path. On its right
is the `welcome`, then `roles_editor` with its `question_box`, the map with `raw_ratios`, and `file_preview`.

This step is on the first page, which is drawn without pandas or the readers: hence the imports inside functions.
"""
