"""The moves of clusters, in the notation of `gibbs.stick_breaking`. Read in this order:

- `sticks`: the breaks, ICARs, concentration and order of the sticks, given the labels.
- `collapsed`: the density with one effect's labels summed out, which the next four files use.
- `labels`: moves under that density, among them those of `area_pairs` and `atoms`, and then new labels.
- `hamiltonian`: a longer move of the spatial weights under the same density.
- `label_pairs`: the labels of two effects at once.

The atoms also move with the coefficients, in `one_effect` and `joint_dense`.
"""
