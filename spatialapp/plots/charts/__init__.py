"""Charts, as HoloViews objects."""
