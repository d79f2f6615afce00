"""The page around the steps.

`rail` lists the steps and what each needs. `page` is the outer page, with its theme and the scripts that work on all of
it. `stage` holds the open step. `history_bar` has Undo and Redo, `autosave_view` the autosave and recent work, and
`connection` what is said when the server is lost. `shell` puts these together for one tab: start there.
"""
