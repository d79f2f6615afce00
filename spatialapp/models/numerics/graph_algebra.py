from spatialapp.models.numerics.graph import Graph as Graph  # TRANSITION
from spatialapp.models.numerics.icar_scaling import icar_variances as icar_variances  # TRANSITION
from spatialapp.models.numerics.icar_scaling import scaled_laplacian as scaled_laplacian  # TRANSITION
from spatialapp.models.numerics.icar_scaling import scaling_factors as scaling_factors  # TRANSITION
from spatialapp.models.numerics.spectra import DENSE_LIMIT as DENSE_LIMIT  # TRANSITION
from spatialapp.models.numerics.spectra import Spectrum as Spectrum  # TRANSITION
from spatialapp.models.numerics.spectra import signless_log_det as signless_log_det  # TRANSITION
from spatialapp.models.numerics.spectra import spectrum as spectrum  # TRANSITION
