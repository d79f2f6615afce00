"""The shapes of a map, and which of them are neighbours.

Read the files in this order:

1. `repairs`: one valid shape for each id. `namesakes`: different areas that only share a name.
2. `geometry`: projections, and positions for measuring distance.
3. `neighbours`: the graph, as a value.
4. `neighbour_rules`: builds it by a rule, from `contiguity` and `slivers`, or from a file.
5. `neighbour_files` opens such files, and `neighbour_formats` and `pair_lists` parse them.
   `placing` works out which areas they mean.
6. `link_edits`: the user's changes to a graph. `neighbour_export`: writes one for other programs.

Links are arrays of shape (links, 2), with the positions of the two areas among the sorted ids.
"""
