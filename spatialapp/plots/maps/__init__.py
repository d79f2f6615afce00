"""What can be mapped, and the maps of the app and of notebooks.

- What to show: `colours.py` puts values into coloured classes. `layers.py` makes each quantity a `Layer`, which every
  kind of map can draw, and `period_maps.py` splits a panel's layers by period.
- Where: `shapes.py` prepares the geometry.
- How: `geographic.py` draws a layer for a notebook. `linked.py` draws those of the app, with the callbacks in
  `linked.js`, the painter in `picture.js` and the legend of `legend.py`. `ranked.py` takes their place for a study that
  has no map.
"""
