"""Maps and charts for print, drawn by Matplotlib from values that have passed the release rule.

- `paper`: the settings that all figures share, and a figure as bytes. `fonts` finds fonts for other scripts, and
  `missing_letters` reports the letters that no font has.
- `print_charts`: the charts of a report.
- `print_map`: lays out maps, with their `legend` and `scale_bar`.
- `map_page`: one map of a fit as a page of its own.
"""
