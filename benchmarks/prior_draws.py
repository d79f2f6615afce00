"""Small models with fixed, proper priors, and data drawn from those priors by dense algebra."""

import numpy as np
from problems import with_outcome
from scipy.linalg import null_space

from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec

SD = "half_normal(0.5)"
SHARE = "beta(2, 2)"
TERM_PRIORS = {
    "bym2": {"sd": SD, "mixing": SHARE},
    "bym": {"sd_spatial": SD, "sd_iid": SD},
    "icar": {"sd": SD},
    "iid": {"sd": SD},
    "leroux": {"sd": SD, "rho": SHARE},
    "car": {"sd": SD, "alpha": SHARE},
    "pettitt": {"sd": SD, "psi": "normal(1, 1)"},
    "sar": {"sd": SD, "rho": "beta(2, 4)"},
    "gp": {"sd": SD, "range": "gamma(4, 0.2)"},
}
RATE = {"exposure": "n"}
TRIALS = {"trials": "n"}


def spec_of(family, term, mean, dispersion=None, dispersion_term=None, zero=None, **options):
    """`mean`, `dispersion` and `zero` are the prior means of the intercepts."""
    priors = {"coefficients": "normal(0, 0.3)"}
    for prefix, level, kind in (("", mean, term), ("dispersion:", dispersion, dispersion_term), ("zero:", zero, None)):
        priors |= {f"{prefix}Intercept": f"normal({level}, 0.5)"} if level is not None else {}
        priors |= {f"{prefix}{kind}.{name}": prior for name, prior in TERM_PRIORS.get(kind, {}).items()}
    options |= {"dispersion": f"~ {dispersion_term}()"} if dispersion_term else {}
    options |= {"zero": "~ 1"} if zero is not None else {}
    return ModelSpec(f"y ~ x + {term}()", family, **options).with_priors(priors)


# Every family and every term, each with its rows per area.
MODELS = {
    "poisson, bym2": (spec_of("poisson", "bym2", -1, **RATE), 1),
    "negative_binomial, icar": (spec_of("negative_binomial", "icar", -1, 2, **RATE), 1),
    "normal_poisson, car": (spec_of("normal_poisson", "car", -1, -2, **RATE), 1),
    "generalized_poisson, zeros, pettitt": (spec_of("generalized_poisson", "pettitt", -1, -1, zero=-1.5, **RATE), 2),
    "binomial, bym": (spec_of("binomial", "bym", -1, **TRIALS), 1),
    "beta_binomial, iid": (spec_of("beta_binomial", "iid", -1, 2.5, **TRIALS), 2),
    "normal_binomial, icar": (spec_of("normal_binomial", "icar", -1, -2, **TRIALS), 1),
    "beta, leroux": (spec_of("beta", "leroux", 0, 3), 2),
    "exponential, gp": (spec_of("exponential", "gp", 0), 2),
    "gaussian, sar": (spec_of("gaussian", "sar", 0, -2), 2),
    "gamma, icar in mean and dispersion": (spec_of("gamma", "icar", 0, 2.5, "icar"), 2),
}  # fmt: skip


def draw(rng, study, spec):
    """The study with an outcome y from the prior, the true parameters by name, and the true fields."""
    stand_in = np.resize([0.3, 0.6] if spec.family in ("beta", "gamma", "exponential") else [1, 2], len(study.table))
    model = resolve(with_outcome(study, stand_in), spec)
    truth = {parameter.name: parameter.prior.distribution.rvs(random_state=rng) for parameter in model.parameters}
    etas = {}
    fields = []
    size = model.outcome.size
    for predictor in model.predictors:
        etas[predictor.name] = predictor.matrix.to_numpy(float) @ [truth[c.name] for c in predictor.coefficients]
        for term in predictor.terms:
            for field in term.fields:
                fields.append(_field(rng, field, [np.float64(truth[p.name]) for p in term.parameters]))
                etas[predictor.name] += fields[-1][term.index]
    if spec.exposure:
        etas["mean"] += np.log(size)
    if model.likelihood.family.row_effect:
        etas["mean"] += rng.normal(0, np.exp(etas["dispersion"] / 2))
    return with_outcome(study, model.likelihood.sample(rng, etas, size)), truth, fields


def _field(rng, field, theta):
    upper = np.zeros((field.size, field.size))
    upper[field.rows, field.cols] = field.precision(*theta)[0]
    basis = null_space(field.constraint_matrix().toarray()) if field.is_constrained else np.eye(field.size)
    root = np.linalg.cholesky(basis.T @ (upper + np.triu(upper, 1).T) @ basis)
    return field.scale(*theta) * field.loading * (basis @ np.linalg.solve(root.T, rng.normal(size=len(root))))
