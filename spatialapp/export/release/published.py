from spatialapp.export.release.released_fit import ReleasedFit as Published  # noqa: F401, D100  # TRANSITION
from spatialapp.export.release.released_fit import apply_rule as published  # noqa: F401  # TRANSITION
from spatialapp.export.release.released_fit import cautions as cautions  # TRANSITION
