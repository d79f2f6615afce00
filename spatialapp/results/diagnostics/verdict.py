"""Whether the draws of a fit can be trusted."""

from dataclasses import dataclass

import numpy as np

from spatialapp.inference.common.convergence import Convergence

LEAST_ESS, RHAT_OF_PARAMETERS, RHAT_OF_AREAS = 400, 1.01, 1.05
HOPELESS_RHAT, HOPELESS_DIVERGENCES = 1.1, 0.01


@dataclass(frozen=True)
class Diagnostics:
    """`verdict` is "usable", "run_longer" or "do_not_use". `slowest` names the quantity with the least ESS."""

    verdict: str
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
        """The draws per chain to ask for, for a run at least twice as long. A long run kept one draw in `thinned`."""
        return self.draws * max(4, 2 * self.thinned)

    @property
    def sentence(self) -> str:
        least = np.fmin(self.min_ess, self.min_tail_ess)
        if self.verdict == "usable":
            return f"The chains agree, and every quantity has at least {least:,.0f} effective draws."
        advice = "Vague priors or competing terms are the usual cause: try the default priors or a simpler model."
        if self.sampler == "gibbs":
            advice = "Try the default priors, fewer coefficients that vary, or smooth ones in place of any clusters."
        if self.divergences > HOPELESS_DIVERGENCES * self.transitions:
            return f"Do not use this fit: {self.divergences / self.transitions:.1%} of the steps diverged. {advice}"
        if self.verdict == "do_not_use" and not self.max_rhat > HOPELESS_RHAT:
            return f"Do not use this fit: a parameter never moved from its start. {advice}"
        if self.verdict == "do_not_use":
            where = f"(R-hat {self.max_rhat:.2f}), above all on {self.slowest}"
            return f"Do not use this fit: the chains disagree {where}. {advice}"
        if least >= LEAST_ESS:
            unsettled = f"the chains have not quite settled (R-hat {self.max_rhat:.3f})"
            return f"Run longer before you rely on this fit: {unsettled}. Ask for more draws."
        return (
            f"Run longer before you rely on this fit: {self.slowest} has {least:,.0f} effective draws "
            f"({LEAST_ESS} are needed), and the largest R-hat is {self.max_rhat:.3f}. Ask for more draws."
        )


def shortfall(measured: Convergence, most_rhat: float) -> float:
    """About how many times the draws so far are needed; 1 or less if they are enough."""
    if np.isnan(measured.bulk).all():
        return np.inf
    least = np.nanmin([measured.bulk, measured.tail])
    return float(max(LEAST_ESS / least, (np.nanmax(measured.rhat) - 1) / (most_rhat - 1)))


def shortfall_of_areas(measured: Convergence) -> float:
    """A fitted value that is constant has nothing to converge to. If a chain is stuck, its parameters show it."""
    return 0.0 if np.isnan(measured.bulk).all() else shortfall(measured, RHAT_OF_AREAS)


def verdict(parameters: Convergence, areas: Convergence, diverged: float) -> str:
    """`diverged` is the share of transitions that diverged. A parameter that never moved has no R-hat, and fails."""
    worst = np.max(np.r_[parameters.rhat, areas.rhat[~np.isnan(areas.rhat)]])
    if not worst <= HOPELESS_RHAT or diverged > HOPELESS_DIVERGENCES:
        return "do_not_use"
    enough = max(shortfall(parameters, RHAT_OF_PARAMETERS), shortfall_of_areas(areas)) <= 1
    return "usable" if enough else "run_longer"
