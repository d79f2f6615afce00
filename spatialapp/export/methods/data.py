"""The paragraph on the data: which rows were used, how they were standardised, and who is a neighbour."""

from collections.abc import Iterator, Mapping, Sequence

from spatialapp.data.counts.expected import EXPECTED
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.study import Study, arguments_of_expected
from spatialapp.errors import count, joined
from spatialapp.explore.autocorrelation import Autocorrelation
from spatialapp.export.methods.citations import Citations
from spatialapp.export.release.released_fit import ReleasedFit
from spatialapp.results.fit import Fit
from spatialapp.wording.phrases import all_areas

# The rules for neighbours that have words of their own: those that stand alone, and those with a number, as in knn:4.
_PLAIN_RULES = {"queen": "areas that share a border or a corner", "rook": "areas that share a border"}
_NUMBERED_RULES = {"knn": "each area's {} nearest areas", "distance": "areas whose centres are within {} km"}
_ABSENT_ROWS = {"zero": "no cases", "missing": "a missing value"}


def data_sentences(released: ReleasedFit, autocorrelation: Autocorrelation | None, citations: Citations) -> list[str]:
    """The whole paragraph."""
    fit = released.fit
    sentences = [_extent(released), *_reshaping(fit.study), *_reading(fit.study), *_standardisation(fit)]

    suppressed = int(fit.model.outcome.suppressed.sum())
    if suppressed:
        sentences.append(f"{count(suppressed, 'suppressed count')} entered the likelihood as intervals.")
    sentences.append(_neighbours(fit.study.neighbours))
    if autocorrelation:
        sentences.append(_autocorrelation(autocorrelation, citations))
    return sentences


def has_standardised_rates(fit: Fit) -> bool:
    """Whether the outcome and its exposure are both given by stratum."""
    strata = fit.study.strata
    denominator = fit.spec.denominator
    if strata is None or denominator.kind != "exposure":
        return False
    return fit.outcome in strata.added and denominator.column in strata.own


def _extent(released: ReleasedFit) -> str:
    fit = released.fit
    areas = len(fit.study.ids)
    sentence = f"We analysed {fit.outcome} in {count(areas, 'area')}"
    if fit.periods:
        sentence += f" over {count(len(fit.periods), 'period')}"

    # The number of rows can be a count of cases.
    rows = int(fit.model.used.sum())
    if rows != areas and not released.rule.hide_below:
        sentence += f" ({count(rows, 'observation')})"
    return f"{sentence}."


def _reshaping(study: Study) -> Iterator[str]:
    """How the table's columns and ids became rows and areas."""
    options = study.loading
    if options.get("wide"):
        yield "A table with a column for each period or group was read as a row for each."
    if options.get("same_area"):
        yield f"The analyst paired {count(len(options['same_area']), 'id')} with areas that were spelled otherwise."
    if options.get("merge_areas"):
        yield (
            "Areas whose boundaries changed were merged to the smallest units that were the same throughout, and their "
            "counts were added up."
        )
    if options.get("merge_values"):
        yield f"The values of merged areas were made as {joined(options['merge_values'])}."


def _reading(study: Study) -> Iterator[str]:
    """How the table was read, from what was asked. The study's own remarks hold counts."""
    options = study.loading
    if options.get("where"):
        yield f"Only the rows with {joined(options['where'])} were used."
    if options.get("add_up"):
        yield f"Rows were added up over {joined(options['add_up'])}."

    labels = [name for name in study.preparation.labels if name != study.time]
    if labels:
        treatment = "were added up" if _strata_columns(study) else "were separate observations"
        yield f"An area's rows that differ in {joined(labels)} {treatment}."

    absent = options.get("absent")
    if absent:
        as_interval = f"{absent.replace(':', ' to ')} cases"
        yield f"An absent row stood for {_ABSENT_ROWS.get(absent, as_interval)}."
    if options.get("missing_code"):
        yield f"{joined(options['missing_code'])} stood for no value."
    if options.get("drop_unmatched"):
        yield "Rows that matched no area were dropped."


def _strata_columns(study: Study) -> Sequence[str]:
    """The study of a refit keeps only strata that it adjusts for, but still records how it was loaded."""
    return study.strata.columns if study.strata else tuple(study.loading.get("strata", ()))


def _standardisation(fit: Fit) -> Iterator[str]:
    study = fit.study
    denominator = fit.spec.denominator
    strata = joined(_strata_columns(study))
    expected_from = arguments_of_expected(study) if denominator.column == EXPECTED else None

    if expected_from:
        method = f"by indirect standardisation for {strata}, as" if strata else "as"
        yield f"Expected counts were made {method} {expected_from['population']} times {_rates(study, expected_from)}."
    elif denominator.kind == "expected":
        yield f"Expected counts were taken from the data, as {denominator.column}."
    elif has_standardised_rates(fit):
        yield f"Rates were indirectly standardised for {strata}, by {_rates(study, {})}."
    elif strata:
        yield f"The data were added up over {strata}, and not adjusted for it."


def _rates(study: Study, arguments: Mapping[str, object]) -> str:
    """The rates behind the expected counts. `arguments` are those of the `with_expected` that made them, if any did."""
    strata = study.strata
    by_period = arguments.get("by_period") or (strata and strata.by_period)
    if "reference" in arguments or (strata and strata.reference is not None):
        return "external reference rates for each period" if by_period else "external reference rates"

    rates = f"the {'stratum-specific rates' if strata else 'rate'} of {all_areas(has_map=study.has_map)}"
    if by_period:
        return f"{rates} in each period"
    return f"{rates} over all periods" if study.time else rates


def _neighbours(neighbours: Neighbours) -> str:
    is_edited = neighbours.description != neighbours.rule
    kind = neighbours.rule_kind
    amount = neighbours.rule_amount
    rules = _NUMBERED_RULES if amount else _PLAIN_RULES
    if is_edited or kind not in rules:
        return f"The neighbours were: {neighbours.description}."
    return f"Neighbours were {rules[kind].format(amount)}."


def _autocorrelation(autocorrelation: Autocorrelation, citations: Citations) -> str:
    statistics = [citations.cite("Moran's I", "moran"), citations.cite("Geary's C", "geary")]
    if autocorrelation.rate_moran:
        statistics.append(citations.cite("the rate-adjusted Moran's I", "assuncao"))
    return (
        f"Spatial autocorrelation was measured by {joined(statistics)}, with row-standardised weights, and tested "
        "under randomisation."
    )
