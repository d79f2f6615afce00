"""Step 2: Neighbours. `step` shows the rule, and `link_map` the map that edits links, or without one `link_list`."""
