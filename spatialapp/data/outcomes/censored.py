from spatialapp.data.counts.censored import Censored as Censored  # TRANSITION
