from spatialapp.experiments.cross_validation import CrossValidation as Refits  # noqa: F401  # TRANSITION
from spatialapp.experiments.cross_validation import apply_refits as updated  # noqa: F401  # TRANSITION
from spatialapp.experiments.cross_validation import cross_validated_fit as cross_validated_fit  # TRANSITION
from spatialapp.experiments.cross_validation import folds_needed as needed  # noqa: F401  # TRANSITION
