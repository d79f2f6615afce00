"""From a formula's text to its terms and its design matrix. A formula is data: none of it is ever run as code.

Read in this order:

- `tokens`, `trees` and `formula`: text is parsed into a `Formula`, whose covariates are syntax trees.
- `evaluation`: a tree is worked out on a study, with `lags` for `lag()`.
- `design`: what a design matrix is made of, with `variables` for what each of its columns depends on.
- `building`: the design matrix is built. `expansion` counts its columns first, and `products` finds columns of the
  data that are products of others.
- `centring`: the same design with centred covariates, which is where default priors apply.
- `splitting` and `columns`: formulas for those who edit them, and for those who have no model yet.
"""
