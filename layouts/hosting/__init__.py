"""Where the app runs: on the desktop, in a notebook, or for a team.

`guards` has the checks that every server makes, and `sockets` keeps its messages short. `server` is the desktop's,
which can open a `window`. `notebook` runs that server on a thread, `doorway` leads a cell's output to it, and `cell` is
its public face, `spatialapp.app`. `team` runs `panel serve` behind `logins`.
"""
