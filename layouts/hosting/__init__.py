"""Where the app runs: on the desktop, in a notebook, or for a team.

`guards` has the checks that every server makes. `server` is the desktop's, which can open a `window`. `notebook` runs
that server on a thread, and `cell` is its public face, `spatialapp.app`. `team` runs `panel serve` behind `logins`.
"""
