"""Several fits of the same rows, set against one another.

Read in this order:

- `comparison`: the `Comparison` that users get.
- `ranking`: the order by leave-one-out score, and when there can be none. A model search uses it too.
- `pairwise`: the Vuong and Clarke tests between two fits.
"""
