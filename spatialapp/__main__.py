"""`python -m spatialapp`, for when the command is not on the path."""

from spatialapp.cli import main

if __name__ == "__main__":
    main(prog_name="spatialapp")
