from spatialapp.results.fit import posterior_of as posterior_of  # TRANSITION
