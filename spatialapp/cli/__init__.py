"""The command line.

`program` is the command `spatialapp` itself. Each of `commands` takes its `options`, starts an action as the app does
(see docs/architecture.md), and leaves the result to `saving` and `printing`. `windows` expands paths where the shell
does not.

So that --help is instant, scientific libraries are imported inside functions, as are the files of `printing` that
need them.
"""

from spatialapp.cli.program import main

__all__ = ["main"]
