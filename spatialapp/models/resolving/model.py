from spatialapp.models.resolving.resolve import resolve as resolve  # TRANSITION
from spatialapp.models.resolving.resolved import VERSION as VERSION  # TRANSITION
from spatialapp.models.resolving.resolved import Model as Model  # TRANSITION
from spatialapp.models.resolving.resolved import Predictor as Predictor  # TRANSITION
from spatialapp.models.resolving.spec_formulas import formulas_of as formulas_of  # TRANSITION
from spatialapp.models.resolving.spec_formulas import is_lagged as is_lagged  # TRANSITION
from spatialapp.models.resolving.spec_formulas import likelihood_of as likelihood_of  # TRANSITION
from spatialapp.models.resolving.spec_formulas import outcome_columns as outcome_columns  # TRANSITION
