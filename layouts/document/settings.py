"""The choices that several steps share, or that a script repeats. Those of one step alone are defined in it."""

from typing import TYPE_CHECKING

from spatialapp.layouts.document.document import Choice, Document, Values, decimal_number, whole_number
from spatialapp.plain import Record
from spatialapp.project.release_rule import USUAL_FLAG, Rule

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.results.fit import Fit

# Showing and publishing a fit

LEVEL = Choice("level", "Intervals", 0.95)
LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
THRESHOLD = Choice("threshold", "Exceedance threshold", "")
"""It is chosen for each `scale_of` a fit."""
TITLE = Choice("title", "Title of reports and maps", "")
"""It is chosen for each `topic_of` a fit and each table: those of two diseases may have the same columns."""


def is_from_files(study: "Study") -> bool:
    """Whether its areas came from a file: the map, or without one the table."""
    return bool(study.loading.get("map" if study.has_map else "table", {}).get("file"))


def data_of(fit: "Fit") -> str:
    """What its data are known by. Files are corrected under new names, so theirs is no guide."""
    study = fit.study
    return f"{len(study.ids)} areas" if is_from_files(study) else study.name


def topic_of(fit: "Fit") -> tuple[str, ...]:
    """What tells one disease from another: the data, the outcome and the rows that were kept."""
    return data_of(fit), fit.outcome, "; ".join(fit.study.loading.get("where", ()))


def scale_of(fit: "Fit") -> tuple[object, ...]:
    """Fits that agree in this have values that can be set against one threshold."""
    denominator = fit.spec.denominator
    return (*topic_of(fit), denominator.kind, denominator.column, float(denominator.per))


def level_of(document: Document) -> float:
    level = document.get(LEVEL)
    return level if level in LEVELS else LEVEL.usual


def usual_threshold(fit: "Fit") -> str:
    """What the box shows until the user types in it."""
    return f"{fit.threshold:.4g}"


def threshold_of(document: Document, fit: "Fit") -> float | None:
    """None for the fit's own. Text that is no number is refused."""
    choice = THRESHOLD.of(*scale_of(fit))
    return decimal_number(document.get(choice), choice.title) if document.has(choice) else None


def table_of(fit: "Fit") -> str:
    """The name of the file that its rows came from, if there is one."""
    loading = fit.study.loading
    return loading.get("table", loading.get("map", {})).get("file") or ""


def inherited_title(document: Document, fit: "Fit") -> str:
    """The last that was given for its topic, whatever the table. Most often a new table is the old one corrected."""
    titles = list(document.scoped(TITLE.of(*topic_of(fit))).values())
    return str(titles[-1]) if titles else ""


def title_of(document: Document, fit: "Fit") -> str | None:
    return document.get(TITLE.of(*topic_of(fit), table_of(fit)), inherited_title(document, fit)).strip() or None


def exporting_of(document: Document, fit: "Fit") -> Record:
    """The keywords of `export` that are chosen for this fit."""
    level = level_of(document)
    keywords = {
        "title": title_of(document, fit),
        "level": None if level == LEVEL.usual else level,
        "threshold": threshold_of(document, fit),
    }
    return {name: value for name, value in keywords.items() if value is not None}


# Exploring

PERIOD = Choice("explored_period", "Period", "")
"""Blank for all periods together."""
PERMUTATIONS = Choice("permutations", "Permutations", "999")
PERMUTATION_SEED = Choice("permutation_seed", "Seed", "1")


def exploring_of(document: Document, study: "Study") -> Record:
    """The keywords of `exploration` that are chosen in the Explore step."""
    numbers = {"permutations": PERMUTATIONS, "seed": PERMUTATION_SEED}
    keywords: Record = {name: whole_number(document.get(choice), choice.title) for name, choice in numbers.items()}
    labels = study.axes.periods.labels if study.time else ()
    period = next((label for label in labels if str(label) == document.get(PERIOD)), None)
    return keywords if period is None else keywords | {"period": period}


# The release rule

HIDE = Choice("hide", "Hide counts below", usual=False)
BELOW = Choice("hide_below", "Count", "5")
HIDE_ESTIMATES = Choice("hide_estimates", "and their estimates", usual=False)
REFIT = Choice("refit", "Refit without them, so that they cannot be worked back", usual=True)
FLAG = Choice("flag", "Flag estimates whose sd is over", usual=False)
PERCENT = Choice("flag_percent", "Percent", f"{100 * USUAL_FLAG:g}")
RULE_CHOICES: tuple[Choice, ...] = (HIDE, BELOW, HIDE_ESTIMATES, REFIT, FLAG, PERCENT)


def rule_of(document: Document) -> Rule:
    """Hiding counts brings flags with it. Numbers that cannot be read, or make no rule, are refused."""
    hide = document.get(HIDE)
    flag = document.get(FLAG) or (hide and document.has(PERCENT))
    return Rule(
        hide_below=whole_number(document.get(BELOW), BELOW.title) if hide else None,
        flag_above=decimal_number(document.get(PERCENT), PERCENT.title) / 100 if flag else None,
        hide_estimates=hide and document.get(HIDE_ESTIMATES),
        refit=hide and document.get(REFIT),
    )


def stricter(first: Rule, second: Rule) -> Rule:
    """The rule that hides and flags all that either does."""
    limits = [rule.limit for rule in (first, second) if rule.limit]
    return Rule(
        hide_below=max(first.hide_below or 0, second.hide_below or 0) or None,
        flag_above=min(limits) if first.flag_above or second.flag_above else None,
        hide_estimates=first.hide_estimates or second.hide_estimates,
        refit=first.refit or second.refit,
    )


def values_behind(rule: Rule) -> Values:
    """The choices that give this rule."""
    values: dict[Choice, object] = {HIDE: bool(rule.hide_below), FLAG: bool(rule.flag_above)}
    if rule.flag_above:
        values[PERCENT] = f"{100 * rule.flag_above:.10g}"
    if rule.hide_below:
        values |= {BELOW: str(rule.hide_below), HIDE_ESTIMATES: rule.hide_estimates, REFIT: rule.refit}
    return values
