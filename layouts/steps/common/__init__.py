"""What several steps share.

`step` is the base of every step, and `experiment_panel` that of the sweep, the search and the simulation.
`fit_picker`, `progress` and `score_cells` are small pieces.
"""
