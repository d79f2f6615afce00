from spatialapp.plots.charts.check_charts import mean_variance as mean_variance  # TRANSITION
from spatialapp.plots.charts.check_charts import observed_vs_predicted as observed_vs_predicted  # TRANSITION
from spatialapp.plots.charts.check_charts import predictive as predictive  # TRANSITION
from spatialapp.plots.charts.covariate_charts import coefficients as coefficients  # TRANSITION
from spatialapp.plots.charts.covariate_charts import curve as curve  # TRANSITION
from spatialapp.plots.charts.posterior_charts import densities as densities  # TRANSITION
from spatialapp.plots.charts.posterior_charts import prior_posterior as prior_posterior  # TRANSITION
from spatialapp.plots.charts.posterior_charts import trace as trace  # TRANSITION
