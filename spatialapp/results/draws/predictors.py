from spatialapp.results.draws.posterior import Posterior as Posterior  # TRANSITION
