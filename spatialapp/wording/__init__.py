"""Numbers and names in words, for the app, the command line and reports alike.

Everything here is made from values, except that `Titles.in_sentence` swaps known names for their titles in a finished
sentence. Read in this order:

- `quantities`: numbers, and a model in one line.
- `phrases`: columns and intervals within a sentence.
- `names`: the titles of parameters and effects.
- `priors`: what a prior says.
- `contrasts`: what the covariates do.
- `selection`: how a coefficient under selection varies.
- `findings`: the main findings of a fit.
- `cautions`: its failed checks, and its warnings by kind.
- `equation`: a model as equations.
- `experiments`: the titles and settings of sweeps, searches and simulations.
- `simulations`: the tables of a simulation.
"""
