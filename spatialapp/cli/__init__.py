"""The command line.

`program` is the command `spatialapp` itself. Each of `commands` takes its `options`, calls a function of
`spatialapp.api`, and leaves the result to `saving` and `printing`. `windows` expands paths where the shell does not.

Scientific libraries are imported inside functions throughout, so that --help is instant.
"""

from spatialapp.cli.program import main

__all__ = ["main"]
