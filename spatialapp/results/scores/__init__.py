"""How well one fit predicts its rows, and rows that are left out.

Read in this order:

- `criteria`: the one pass over the rows, and DIC, WAIC and the leave-one-out score that it gives.
- `heldout`: the prediction of a row from all the others.
- `private_effects`: the effects that belong to one row alone, which that prediction integrates out.
- `constrained`: what a sum-to-zero constraint does to such an effect.
- `pareto`: Pareto smoothing of the importance weights.
- `scoring`: how a finished fit's score was obtained, and whether it can be trusted.
"""
