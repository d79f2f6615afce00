"""Step 8: Sensitivity.

`step` switches between `sweep_panel` and `simulation_panel`. A sweep's priors are drawn by `prior_list`. Its results
are laid out by `sweep_view`, above the check that needs no refit, `power_scaling_card`.
"""
