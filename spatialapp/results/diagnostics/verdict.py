"""Whether the draws of a fit can be trusted.

R-hat and the bulk and tail effective sample sizes (ESS) are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner
(2021), who advise R-hat below 1.01 and ESS above 400. The areas are allowed a larger R-hat, because the largest of
thousands exceeds 1.01 by chance.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spatialapp.inference.common.convergence import Convergence
from spatialapp.inference.samplers import NUTS, SAMPLERS

Verdict = Literal["usable", "run_longer", "do_not_use"]

# A usable fit has at least this ESS, and at most these R-hats.
LEAST_ESS = 400
RHAT_OF_PARAMETERS = 1.01
RHAT_OF_AREAS = 1.05
# Above this R-hat, or this share of divergent transitions, a fit must not be used.
HOPELESS_RHAT = 1.1
HOPELESS_DIVERGENCES = 0.01
# Above this share of transitions that met a bound, the fit warns that the bound shapes the draws.
MANY_BOUND_HITS = 0.01


@dataclass(frozen=True)
class Diagnostics:
    """Whether the sampler's draws can be trusted. This says nothing of whether the model suits the data.

    Attributes
    ----------
    verdict : {"usable", "run_longer", "do_not_use"}
        What the numbers below come to.
    sampler : str
        The sampler that made the draws: "whitened", "nuts" or "gibbs".
    chains : int
        The number of chains.
    draws : int
        The draws that were kept of each chain.
    min_ess : float
        The least effective sample size of any parameter or fitted value, for its mean. 400 are needed.
    min_tail_ess : float
        The same, for the ends of its interval.
    max_rhat : float
        The largest R-hat of any parameter or fitted value. It is near 1 when the chains agree.
    slowest : str
        The quantity with the least effective sample size.
    divergences : int
        The steps in which the sampler lost track of the posterior.
    bound_hits : int
        The steps that met the bound of what the link or the dispersion form allows.
    transitions : int
        All steps after the warm-up, over all chains.
    setup_cpu_s : float
        Processor seconds for building the model and warming up.
    sampling_cpu_s : float
        Processor seconds for sampling.
    summary_cpu_s : float
        Processor seconds for the scores, checks and summaries.
    thinned : int
        A long run kept only one draw in this many.

    Examples
    --------
    >>> fit.diagnostics.max_rhat
    >>> fit.diagnostics.sentence
    """

    verdict: Verdict
    sampler: str
    chains: int
    draws: int
    min_ess: float
    min_tail_ess: float
    max_rhat: float
    slowest: str
    divergences: int
    bound_hits: int
    transitions: int
    setup_cpu_s: float
    sampling_cpu_s: float
    summary_cpu_s: float
    thinned: int = 1

    @property
    def longer(self) -> int:
        """The draws per chain to ask for, for a run at least twice as long."""
        return self.draws * max(4, 2 * self.thinned)

    @property
    def headline(self) -> str:
        """The words with which `sentence` starts, such as "Do not use this fit"."""
        if self.verdict == "usable":
            return "The chains agree"
        return "Do not use this fit" if self._fatal_fault() else "Run longer before you rely on this fit"

    @property
    def sentence(self) -> str:
        """The verdict in words, with its reason and what to do."""
        least_ess = np.fmin(self.min_ess, self.min_tail_ess)
        if self.verdict == "usable":
            return f"{self.headline}, and every quantity has at least {least_ess:,.0f} effective draws."

        fault = self._fatal_fault()
        if fault:
            advice = SAMPLERS.get(self.sampler, NUTS).advice
            return f"{self.headline}: {fault}. {advice}"

        if least_ess >= LEAST_ESS:
            reason = f"the chains have not quite settled (R-hat {self.max_rhat:.3f})"
        else:
            reason = (
                f"{self.slowest} has {least_ess:,.0f} effective draws ({LEAST_ESS} are needed), "
                f"and the largest R-hat is {self.max_rhat:.3f}"
            )
        return f"{self.headline}: {reason}. Ask for more draws."

    def _fatal_fault(self) -> str | None:
        if self.divergences > HOPELESS_DIVERGENCES * self.transitions:
            return f"{self.divergences / self.transitions:.1%} of the steps diverged"
        if self.verdict != "do_not_use":
            return None
        if self.max_rhat > HOPELESS_RHAT:
            return f"the chains disagree (R-hat {self.max_rhat:.2f}), above all on {self.slowest}"
        return "a parameter never moved from its start"


def verdict(parameters: Convergence, areas: Convergence, diverged: float) -> Verdict:
    """`diverged` is the share of transitions that diverged. A parameter that never moved has no R-hat, and fails."""
    rhats = np.concatenate([parameters.rhat, areas.rhat[~np.isnan(areas.rhat)]])
    chains_agree = np.max(rhats) <= HOPELESS_RHAT
    if not chains_agree or diverged > HOPELESS_DIVERGENCES:
        return "do_not_use"
    has_enough_draws = max(shortfall_of_parameters(parameters), shortfall_of_areas(areas)) <= 1
    return "usable" if has_enough_draws else "run_longer"


def shortfall_of_parameters(measured: Convergence) -> float:
    """About how many times the draws so far the parameters need; 1 or less if they have enough."""
    return np.inf if np.isnan(measured.bulk).all() else _shortfall(measured, RHAT_OF_PARAMETERS)


def shortfall_of_areas(measured: Convergence) -> float:
    """The same for the fitted values. A constant one needs none: if a chain is stuck, its parameters show it."""
    return 0.0 if np.isnan(measured.bulk).all() else _shortfall(measured, RHAT_OF_AREAS)


def _shortfall(measured: Convergence, most_rhat: float) -> float:
    """ESS grows in proportion to the draws, and R-hat - 1 falls in inverse proportion."""
    by_ess = LEAST_ESS / np.nanmin([measured.bulk, measured.tail])
    by_rhat = (np.nanmax(measured.rhat) - 1) / (most_rhat - 1)
    return float(max(by_ess, by_rhat))


def sampler_warnings(diagnostics: Diagnostics) -> list[str]:
    """The verdict unless it is "usable", and troubles of the sampler that do not decide it."""
    steps = f"of {diagnostics.transitions:,} steps"
    warnings = []
    if diagnostics.verdict != "usable":
        warnings.append(diagnostics.sentence)
    if diagnostics.divergences and diagnostics.verdict != "do_not_use":
        warnings.append(f"{diagnostics.divergences:,} {steps} diverged, which is under {HOPELESS_DIVERGENCES:.0%}.")
    if diagnostics.bound_hits > MANY_BOUND_HITS * diagnostics.transitions:
        warnings.append(
            f"{diagnostics.bound_hits:,} {steps} met the bound of what this link or dispersion form allows. "
            "The draws are valid, but the bound shapes them; the default form has none."
        )
    return warnings
