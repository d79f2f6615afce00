"""The methods of an analysis in prose, with references. It is written from the fit, so it says only what was run."""

import ast
import tomllib
from collections.abc import Mapping, Sequence
from importlib.resources import files

from spatialapp.data.outcomes.expected import COLUMN as EXPECTED
from spatialapp.data.outcomes.expected import made_from
from spatialapp.errors import count
from spatialapp.experiments.search import IN_SAMPLE, TITLES
from spatialapp.explore.autocorrelation import Autocorrelation
from spatialapp.export.release.published import Published
from spatialapp.export.release.subject import Searched
from spatialapp.export.tables import comparison_of
from spatialapp.export.wording import joined
from spatialapp.models.formulas.formula import called
from spatialapp.models.resolving.model import Predictor, formulas_of
from spatialapp.models.resolving.placing import Term
from spatialapp.project.versions import made_with
from spatialapp.results.fit import Fit
from spatialapp.results.meaning import fitted_sentence
from spatialapp.results.scores.scoring import Scoring

# Each term in words, and whom it is credited to.
TERMS = {
    "bym2": ("a BYM2 area effect", "bym", "riebler"),
    "bym": ("spatially structured and unstructured area effects", "bym"),
    "icar": ("an intrinsic conditional autoregressive area effect", "bym"),
    "iid": ("an independent normal effect for each {level}",),
    "leroux": ("a Leroux conditional autoregressive area effect", "leroux"),
    "car": ("a proper conditional autoregressive area effect", "besag"),
    "pettitt": ("a modified conditional autoregressive area effect", "pettitt"),
    "sar": ("a simultaneous autoregressive area effect", "whittle"),
    "gp": ("a Gaussian process with exponential covariance", "diggle"),
    "parts": ("an independent normal level for each connected part of the map",),
    "rw1": ("a first-order random walk over the periods",),
    "rw2": ("a second-order random walk over the periods",),
    "ar1": ("a first-order autoregression over the periods",),
    "interaction": ("a space-time interaction of type {type}", "knorr_held"),
}
SAMPLERS = {
    "nuts": ("the No-U-Turn sampler", "nuts"),
    "whitened": ("a sampler that alternates Metropolis and Hamiltonian moves on whitened effects",),
    "gibbs": ("a Metropolis-within-Gibbs sampler",),
}
_FAMILIES = {"generalized_poisson": "consul", "normal_poisson": "morales"}
_RULES = {
    "queen": "areas that share a border or a corner",
    "rook": "areas that share a border",
    "knn": "each area's {} nearest areas",
    "distance": "areas whose centres are within {} km",
}
_PROPER_NAMES = ("Poisson", "Gaussian")
_MOST_PRIORS = 8


class Methods:
    """`references` lists what `paragraphs` cited."""

    def __init__(self, shown: Published) -> None:
        self._shown, self._fit, self._cited = shown, shown.fit, set[str]()
        self._known = tomllib.loads(files("spatialapp.export").joinpath("references.toml").read_text("utf-8"))

    @property
    def references(self) -> list[str]:
        return sorted(self._known[key][1] for key in self._cited)

    def paragraphs(self, found: Autocorrelation | None) -> list[str]:
        parts = (self._data(found), self._model(), self._sampling() + self._assessment())
        return [" ".join(sentences) for sentences in parts]

    def _cite(self, words: str, *keys: str) -> str:
        self._cited.update(keys)
        return f"{words} ({'; '.join(self._known[key][0] for key in keys)})" if keys else words

    def _data(self, found: Autocorrelation | None) -> list[str]:
        fit, study, graph = self._fit, self._fit.study, self._fit.study.neighbours
        kind, _, amount = graph.rule.partition(":")
        plain = graph.description == graph.rule and kind in _RULES and bool(amount) == ("{}" in _RULES[kind])
        over = f" over {count(len(fit.periods), 'period')}" * bool(fit.periods)
        used = int(self._shown.model.used.sum())
        rows = f" ({count(used, 'observation')})" * (used != len(study.ids) and not self._shown.rule.hide_below)
        sentences = [f"We analysed {fit.outcome} in {count(len(study.ids), 'area')}{over}{rows}."]
        sentences += [*self._rows(), *self._standardisation()]
        if suppressed := int(self._shown.model.outcome.suppressed.sum()):
            sentences.append(f"{count(suppressed, 'suppressed count')} entered the likelihood as intervals.")
        sentences.append(
            f"Neighbours were {_RULES[kind].format(amount)}." if plain else f"The neighbours were: {graph.description}."
        )
        if found:
            names = [self._cite("Moran's I", "moran"), self._cite("Geary's C", "geary")]
            names += [self._cite("the rate-adjusted Moran's I", "assuncao")] if found.rate_moran else []
            sentences.append(
                f"Spatial autocorrelation was measured by {joined(names)}, with row-standardised weights, and tested "
                "under randomisation."
            )
        return sentences

    def _rows(self) -> list[str]:
        """How the table was read, from what was asked. The study's own remarks hold counts."""
        study, sentences = self._fit.study, []
        reading = study.loading
        if where := reading.get("where"):
            sentences.append(f"Only the rows with {joined(where)} were used.")
        if added := reading.get("add_up"):
            sentences.append(f"Rows were added up over {joined(added)}.")
        if apart := [name for name in study.preparation.labels if name != study.time]:
            how = "were added up" if self._strata else "were separate observations"
            sentences.append(f"An area's rows that differ in {joined(apart)} {how}.")
        if absent := reading.get("absent"):
            meaning = {"zero": "no cases", "missing": "a missing value"}.get(
                absent, f"{absent.replace(':', ' to ')} cases"
            )
            sentences.append(f"An absent row stood for {meaning}.")
        if codes := reading.get("missing_code"):
            sentences.append(f"{joined(codes)} stood for no value.")
        if reading.get("drop_unmatched"):
            sentences.append("Rows that matched no area of the map were dropped.")
        return sentences

    @property
    def _strata(self) -> Sequence[str]:
        """The study of a refit keeps only strata that it adjusts for."""
        study = self._fit.study
        return study.strata.columns if study.strata else study.loading.get("strata", ())

    @property
    def _stratified(self) -> bool:
        """Whether the outcome and its denominator are both given by stratum."""
        fit, strata = self._fit, self._fit.study.strata
        return strata is not None and fit.outcome in strata.added and fit.spec.denominator.column in strata.own

    def _standardisation(self) -> list[str]:
        study, denominator = self._fit.study, self._fit.spec.denominator
        made = made_from(study) if denominator.column == EXPECTED else None
        strata = joined(self._strata)
        if made:
            method = f"by indirect standardisation for {strata}, as" if strata else "as"
            return [f"Expected counts were made {method} {made['population']} times {self._rates(made)}."]
        if denominator.kind == "expected":
            return [f"Expected counts were taken from the data, as {denominator.column}."]
        if denominator.kind == "exposure" and self._stratified:
            return [f"Rates were indirectly standardised for {strata}, by {self._rates({})}."]
        return [f"The data were added up over {strata}, and not adjusted for it."] if strata else []

    def _rates(self, made: Mapping[str, object]) -> str:
        """The rates behind the expected counts. `made` holds the arguments that made those, if any did."""
        study, strata = self._fit.study, self._fit.study.strata
        by_period = made.get("by_period") or (strata and strata.by_period)
        if "reference" in made or (strata and strata.reference is not None):
            return "external reference rates for each period" if by_period else "external reference rates"
        rates = "the stratum-specific rates" if strata else "the rate"
        when = " in each period" if by_period else " over all periods" if study.time else ""
        return f"{rates} of the whole map{when}"

    def _offset(self) -> str:
        fit, denominator = self._fit, self._fit.spec.denominator
        if denominator.kind == "trials":
            return f" and {denominator.column} as the number of trials."
        if denominator.kind == "exposure" and self._stratified and fit.study.strata:
            # Fits in files of version 1 had one total for all periods.
            within = " within each period" if fit.study.strata.by_period and fit.model.version > 1 else ""
            return (
                f". The offset was the logarithm of the expected count, rescaled to add up to {denominator.column}"
                f"{within}, so that each rate is a relative risk times the overall rate."
            )
        return f" and the logarithm of {denominator.column} as an offset." if denominator.kind else "."

    def _model(self) -> list[str]:
        fit, (mean, *others) = self._fit, self._shown.model.predictors
        family, form = fit.likelihood.family, fit.likelihood.form
        name = family.title if family.title.startswith(_PROPER_NAMES) else family.title[0].lower() + family.title[1:]
        keys = [*filter(None, [_FAMILIES.get(family.name)]), *["lambert"] * fit.likelihood.inflated]
        model = self._cite(f"{'zero-inflated ' * fit.likelihood.inflated}{name} regression", *keys)
        sentences = [
            f"We fitted a Bayesian {model} with the {fit.likelihood.link.name} link{self._offset()}",
            f"The predictor had {self._contents(mean)}.",
        ]
        for predictor in others:
            how = "was constant" if predictor.constant else f"had a predictor with {self._contents(predictor)}"
            if predictor.name == "dispersion" and form:
                sentences += [f"The dispersion, modelled as {form.predictor}, {how}.", form.direction]
            else:
                sentences.append(f"The logit of the probability of an extra zero {how}.")
        sentences += [*self._covariates(), fitted_sentence(fit)]
        priors = fit.priors()["prior"]
        listed = joined(f"{prior} for {name}" for name, prior in priors.items())
        sentences.append(f"The priors were {listed if len(priors) <= _MOST_PRIORS else 'as in the table above'}.")
        if priors.str.contains("pc(", regex=False).any():
            sentences.append(self._cite("Those written pc are penalised complexity priors", "pc") + ".")
        return sentences

    def _covariates(self) -> list[str]:
        model, sentences = self._shown.model, []
        if any(each.centred and each.title == "slope" for each in model.parameters):
            sentences.append(
                "Covariates were centred before products and powers were formed, so the default priors apply at their "
                "means. Coefficients are reported on the original scale."
            )
        formulas = formulas_of(model.spec, model.likelihood).values()
        trees = [tree for formula in formulas for _, tree in formula.covariates]
        lags = [
            node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call) and called(node) == "lag"
        ]
        # Fits in files of version 1 had 0 there.
        default = "0" if model.version == 1 else "the overall value"
        if alone := {ast.unparse(lag.keywords[0].value) if lag.keywords else default for lag in lags}:
            sentences.append(f"The lag of an area with no observed neighbour was {' or '.join(sorted(alone))}.")
        if model.lagged and model.outcome.blind is not None and model.outcome.blind.any():
            sentences.append("A neighbour with no known count was left out of the lag.")
        return sentences

    def _contents(self, predictor: Predictor) -> str:
        varying = {coefficient.column: coefficient.options for coefficient in predictor.varying}
        columns = [name for name in predictor.matrix if name not in ("Intercept", "lag", *varying)]
        parts = ["an intercept"] * ("Intercept" in predictor.matrix and "Intercept" not in varying)
        if columns:
            named = f"{len(columns)} columns of covariates" if len(columns) > 12 else ", ".join(columns)
            parts.append(f"{'the covariate ' * (len(columns) == 1)}{named}")
        if "lag" in predictor.matrix:
            parts.append(self._cite("the mean of the neighbours' observed values", "morales"))
        for column, options in varying.items():
            ways = [f"{way} ({kind})" for way, kind in (("space", options.space), ("time", options.time)) if kind]
            words = "an intercept" if column == "Intercept" else f"a coefficient of {column}"
            words += f" that varied over {joined(ways)}" * bool(ways) + ", with Bayesian selection" * options.select
            parts.append(self._cite(words, "cai"))
        return joined([*parts, *(self._term(term) for term in predictor.terms if not term.coefficient)])

    def _term(self, term: Term) -> str:
        words, *keys = TERMS[term.kind.name]
        level = f"level of {term.site.name.partition('(')[2][:-1]}" if term.grouped else "area"
        return self._cite(words.format(level=level, type=term.site.type), *keys)

    def _sampling(self) -> list[str]:
        fit, found = self._fit, self._fit.diagnostics
        software = self._cite(f"{made_with(fit).partition(',')[0]}, which builds on NumPyro", "numpyro")
        verdict = "These met" if fit.verdict == "usable" else "These did NOT meet"
        return [
            f"The posterior was sampled in {software}, by {self._cite(*SAMPLERS[found.sampler])}: "
            f"{count(found.chains, 'chain')} of {found.draws:,} kept draws, from seed {fit.sampling.seed}.",
            f"{self._cite('Convergence was judged by split R-hat and effective sample sizes', 'rhat')}: the largest "
            f"R-hat was {found.max_rhat:.3f}, the smallest effective size {min(found.min_ess, found.min_tail_ess):,.0f}"
            f", and {count(found.divergences, 'step')} diverged. {verdict} the software's criteria.",
            f"We report posterior means (medians for ratios) and equal-tailed {self._shown.level * 100:g}% intervals.",
        ]

    def _assessment(self) -> list[str]:
        shown, subject = self._shown, self._shown.subject
        compared = comparison_of(shown)
        sentences = [
            "Fit was checked against posterior predictive simulations.",
            self._scores(compared.fits if compared else {shown.name: self._fit}),
            *(["The scores were not reliable enough to rank the models."] if compared and not compared.ranked else []),
            *map(self._search, subject.searches),
        ]
        if subject.searches:
            sentences.append("The intervals do not allow for the choice among those models.")
        if sweep := subject.sweep:
            what = f"prior on {sweep.vary}" if sweep.noun == "prior" else sweep.noun
            sentences.append(f"To test sensitivity, we refitted with the {what} set to {joined(sweep.fits)}.")
        if subject.simulation:
            sentences.append(self._cite("Bias, coverage and power were studied by simulation", "latouche") + ".")
        return [*sentences, *shown.rule_sentences]

    def _scores(self, fits: Mapping[str, Fit]) -> str:
        by_method: dict[str, list[str]] = {}
        for name, fit in fits.items():
            by_method.setdefault(self._cross_validation(fit), []).append(f"'{name}'")
        if len(by_method) == 1:
            methods = joined(by_method)
        else:
            methods = joined(f"{method} for {joined(names)}" for method, names in by_method.items())
        done = f"compared {len(fits)} models" if len(fits) > 1 else "scored prediction"
        return f"We {done} by {methods}, and by {self._cite('DIC', 'dic')} and {self._cite('WAIC', 'waic')}."

    def _cross_validation(self, fit: Fit) -> str:
        scoring = Scoring.of(fit)
        refits = f"{scoring.folds}-fold cross-validation" if scoring.folds else "refits without them"
        if scoring.refitted == scoring.rows:
            return refits if scoring.folds else "leave-one-out cross-validation with a refit for each row"
        sampled = self._cite("leave-one-out cross-validation with Pareto-smoothed importance sampling", "loo")
        if scoring.refitted:
            sampled += f", replaced in {count(scoring.refitted, 'row')} by {refits}"
        return f"{sampled}, which flatters a model with the neighbours' outcomes" if scoring.leaks else sampled

    def _search(self, searched: Searched) -> str:
        method = "Backward elimination" if searched.method == "backward" else "A search of all subsets"
        in_folds = searched.folds and searched.criterion not in IN_SAMPLE
        criterion = f"{searched.folds}-fold cross-validation" if in_folds else TITLES[searched.criterion]
        search = searched.search
        if search is None:
            return f"{method} scored models of this outcome by {criterion}."
        done = f"{method} scored {count(len(search.results), 'model')} of this outcome by {criterion}"
        if not search.ranked:
            return f"{done}, but not reliably enough to rank them."
        table, spec = search.table(), self._fit.spec
        ranks = table.index[(table["formula"] == spec.formula) & (table["family"] == spec.family)]
        return f"{done}; the model reported here ranked {ranks[0]}." if len(ranks) else f"{done}."
