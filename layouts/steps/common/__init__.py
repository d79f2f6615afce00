"""What several steps share.

`form` ties controls to the document, and `step` is the base of every step: read these first. `experiment_panel` is the
base of the sweep, the search and the simulation. The rest are small pieces.
"""
