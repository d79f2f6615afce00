"""The page around the steps.

`rail` lists the steps and what each needs. `page` is the outer page, with its theme and the scripts that work on all
of it. `autosave_view` shows the autosave. `shell` puts these together for one tab: start there.
"""
