"""The subcommands, in the order of an analysis: `studies`, `fits`, `comparisons`, `experiments` and `files`."""
