"""Figures from values: HoloViews charts, GeoViews maps, and the linked Bokeh maps of the app."""
