from spatialapp.data.counts.expected import EXPECTED as COLUMN  # noqa: F401  # TRANSITION
from spatialapp.data.study import arguments_of_expected as made_from  # noqa: F401  # TRANSITION
