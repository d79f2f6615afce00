"""Published models, named for what they do. Menus, help text and tests all iterate over `PRESETS`.

Read `preset` first: it says how a preset rewrites a spec. Then each paper's models have a file: `conditional`,
`mean_and_dispersion`, `counts` and `space_time`. `registry` lists them.
"""

from spatialapp.models.presets.registry import PRESETS, preset_named

__all__ = ["PRESETS", "preset_named"]
