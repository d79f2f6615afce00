"""A fit under a release rule: the one gate that all results pass on their way into a file."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from spatialapp.errors import check_level, check_threshold, count
from spatialapp.export.release.areas import released_areas
from spatialapp.export.release.maps import ReleasedMaps
from spatialapp.export.release.masks import Masks
from spatialapp.export.release.refitting import refit_subject
from spatialapp.export.release.small_counts import check_counts
from spatialapp.export.release.subject import Subject
from spatialapp.inference.common.chains import Progress
from spatialapp.models.resolving.resolved import Model
from spatialapp.plots.scatterplots import Scatterplot, table_weights
from spatialapp.project.release_rule import Rule
from spatialapp.project.versions import made_with
from spatialapp.results.diagnostics.separation import separation_warnings
from spatialapp.results.fit import Fit
from spatialapp.wording.quantities import VERDICTS, describe, describe_threshold, scale_title

CAUTION = (
    "These results come from the true counts. A statistician can work most hidden counts back from them, even if the "
    "estimates of those areas are hidden too."
)
_NO_RULE = Rule()


@dataclass(frozen=True, eq=False)
class ReleasedFit:
    """A subject under a release rule, with intervals at `level` and exceedance of `threshold`. `apply_rule` makes it.

    Unless the rule asks for a refit, `subject`, `fit` and `model` still hold the true counts. So code that uses them
    must consult `masks`, and the writers of formats are given a `Publication` instead.
    """

    subject: Subject
    rule: Rule
    level: float
    threshold: float | None

    @property
    def fit(self) -> Fit:
        """The fit whose results are published: the refit, if there is one."""
        return self.subject.fit

    @property
    def model(self) -> Model:
        """Its model."""
        return self.fit.model

    @cached_property
    def masks(self) -> Masks:
        """Where its results must be blank."""
        return Masks(self.fit, self.rule)

    # Results that have passed the rule.

    @cached_property
    def sheets(self) -> ReleasedMaps:
        """Its maps."""
        return ReleasedMaps(self.masks, self.level, self.threshold)

    def maps(self, by_period: bool = False) -> dict[str, str]:
        """The title of each map that may be drawn, by name."""
        return self.sheets.titles(by_period)

    def areas(self) -> pd.DataFrame:
        """One row per area and period."""
        return released_areas(self.masks, self.level, self.threshold, pooled=False)

    @cached_property
    def pooled_areas(self) -> pd.DataFrame:
        """One row per area, over all periods, indexed by its position."""
        return released_areas(self.masks, self.level, self.threshold, pooled=True)

    def scatterplot(self, *, held_out: bool = False) -> Scatterplot:
        """Of `pooled_areas`: the observed values against the fitted ones, or against left-out predictions."""
        areas = self.pooled_areas
        kind = self.fit.scoring.title if held_out else "Fitted"
        return Scatterplot.of_predictions(
            areas["predicted" if held_out else "fitted_mean"],
            areas["observed"],
            x_label=f"{kind} {self.scale}",
            y_label=f"Observed {self.scale}",
            weights=table_weights(areas, self.fit.spec.denominator),
        )

    @property
    def notes(self) -> list[str]:
        """The fit's warnings besides its marks. Those made in reading the data, and on separation, can quote counts."""
        left_out = set(self.subject.marks)
        if self.rule.hide_below:
            left_out.update(self.fit.study.notes)
        if self.masks.exposed:
            left_out.update(separation_warnings(self.model))
        return [note for note in self.fit.warnings if note not in left_out]

    # What a file says of itself.

    @property
    def scale(self) -> str:
        """What the observed and fitted values are, such as "relative risk"."""
        return scale_title(self.fit.spec.denominator, self.fit.outcome)

    @property
    def level_text(self) -> str:
        """As in "95%"."""
        return f"{self.level * 100:g}%"

    @property
    def threshold_text(self) -> str:
        """The threshold of exceedance, as the title of its map gives it."""
        return describe_threshold(self.fit, self.threshold)

    @property
    def cell_noun(self) -> str:
        """What one count is of."""
        return "area-period" if self.fit.periods else "area"

    def facts(self) -> dict[str, str]:
        """What a file of results must say of itself, by heading."""
        fit = self.fit
        facts = {
            "Warning": " ".join(self.subject.marks),
            "Data": fit.study.name,
            "Model": describe(fit.spec),
            "Verdict": VERDICTS[fit.verdict],
            "Neighbours": fit.study.neighbours.description,
            "Scale": f"{fit.spec.denominator.label}, of {fit.outcome}",
            "Intervals": f"{self.level_text}, equal-tailed",
            "Exceedance": f"The probability that the fitted value is above {self.threshold_text}",
            "Release rule": " ".join(self.rule_sentences),
            "Software": made_with(fit),
        }
        return {heading: text for heading, text in facts.items() if text}

    @property
    def rule_sentences(self) -> list[str]:
        """What the rule has hidden, and what it flags."""
        sentences = self.hiding_sentences
        if self.rule.limit:
            sentences.append(
                f"An estimate is marked as unreliable if its sd is over {self.rule.limit:.0%} of its size."
            )
        return sentences

    @property
    def hiding_sentences(self) -> list[str]:
        """What the rule has hidden."""
        if not self.rule.hide_below:
            return []

        counts = f"Counts below {self.rule.hide_below}"
        if self.fit.spec.trials:
            counts += ", or that close to their number of trials,"
        cells = count(int(self.masks.hidden.sum()), self.cell_noun)
        if self.rule.refit:
            sentences = [
                f"{counts} are hidden: {cells} in all. These results come from a fit that knew only that much of them."
            ]
        else:
            sentences = [f"{counts} are hidden, with any other that a total would give away: {cells} in all."]

        areas = int(self.masks.withheld.any(axis=1).sum())
        if areas:
            why = ", because the model uses neighbours' counts as a predictor" if self.masks.lagged else ""
            sentences.append(f"Estimates are hidden for {count(areas, 'area')}{why}.")
        return sentences


def apply_rule(
    subject: Subject,
    rule: Rule = _NO_RULE,
    level: float = 0.95,
    threshold: float | None = None,
    progress: Progress | None = None,
) -> ReleasedFit:
    """Put a subject under a rule. This makes any refits that the rule asks for, unless they have been made."""
    check_level(level)
    check_threshold(threshold)
    if rule.hide_below:
        check_counts(subject.fit.model.outcome)
        if rule.refit:
            subject = refit_subject(subject, rule.hide_below, progress)
    return ReleasedFit(subject, rule, level, threshold)


def cautions(subject: Subject, rule: Rule) -> list[str]:
    """What the rule does not protect. This is said from the true counts, to the analyst, and never in a file."""
    masks = Masks(subject.fit, rule)
    if not rule.refit:
        return [CAUTION] if masks.exposed else []

    periods = masks.periods_given_away()
    if not periods:
        return []
    opening = f"In {count(periods, 'period')}, the" if subject.fit.periods else "The"
    return [
        f"{opening} total of all areas would give the hidden counts away, because there is one or they are all alike. "
        "No export has that total. If it is known from elsewhere, or your own expected counts add up to it, hide "
        "below a higher count."
    ]
