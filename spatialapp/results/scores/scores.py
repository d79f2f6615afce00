from spatialapp.results.scores.criteria import criteria_of as criteria_of  # TRANSITION
