"""Charts, as HoloViews objects that Bokeh draws. Every one ends in `style.style_chart`, so read that first.

- Of a fit: `posterior_charts.py`, `covariate_charts.py`, `check_charts.py` and `time_charts.py`.
- Of a simulation study: `simulation_charts.py`.
- Before any fit: `funnel.py`, and `prior_curves.py`, which writes small SVGs itself. The app's first steps use these
  two, so neither loads HoloViews when it is imported.

Each `opts` names its backend, since the user may have made another one current.
"""
