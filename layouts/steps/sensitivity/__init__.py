"""Step 8: Sensitivity.

`step` switches between `sweep_panel` and `simulation_panel`. A sweep's results are laid out by `sweep_view`, above the
check that needs no refit, `power_scaling_card`.
"""
