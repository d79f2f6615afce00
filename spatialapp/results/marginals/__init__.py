"""The distribution of each fitted value, several times as precise as its plain draws give it.

Each fitted value's first four moments are estimated with control variates, which have no bias, and a smooth curve is
drawn through them. `draws/quantiles.py` reads intervals and exceedance probabilities from the result. Start with
`estimation`. Each of these uses only those above it:

- `predictor`: the mean's predictor as matrices, and the slopes of the log posterior.
- `newton`: control variates for the means, from all areas at once.
- `directions`, `stein`: control variates for the spread and shape, from each area's own effects.
- `moments`: the one pass over the draws.
- `curves`: from moments to quantiles.
- `shortfall`: whether the draws were enough.
- `estimation`: which models and areas this serves.
"""
