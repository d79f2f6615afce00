"""Step 7: Compare.

`step` switches between the user's own fits and `search_panel`. Of those fits, `ranking` words the ranking,
`side_by_side` shows two, and `refit_controls` scores them by refitting.
"""
