"""Step 2: Neighbours. `step` holds the rule and the history of changes, and `link_map` the map that edits links."""
