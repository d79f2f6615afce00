"""Where the app runs: on the desktop, in a notebook, or for a team."""
