"""Step 8: Sensitivity.

`step` switches between `sweep_panel` and `simulation_panel`. A sweep's results are laid out by `sweep_view`, above the
first check of `power_scaling_card`.
"""
