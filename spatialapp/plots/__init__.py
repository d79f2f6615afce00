"""Figures from values: HoloViews charts, GeoViews maps, and the linked Bokeh maps of the app.

- `palette.py` has the colours that every figure shares, and `bokeh_style.py` the look of those on a screen.
- `maps/` says what can be mapped and draws it. `charts/` draws everything else.
- `accessors.py` (`fit.plot`) and `experiment_plots.py` (`sweep.plot`, `simulation.plot`) are what users call.
- `offline.py` shows their figures in a notebook, where `jupyter.py` lets an output ask its kernel for things.
- `scatterplots.py` has a scatterplot as a value that any library can draw, and `scales.py` the scales of its axes.

Figures for print are in `export/figures/`, which uses the same layers and colours.
"""
