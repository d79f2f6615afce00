"""The options that specify a model, and how to sample it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from spatialapp.cli.options.data import DenominatorOptions
from spatialapp.cli.options.groups import option
from spatialapp.inference.samplers import Sampling, sampler_choices

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.models.spec import ModelSpec


@dataclass(frozen=True)
class ModelOptions:
    """Each is the keyword of the same name of `spatialapp.fit`."""

    formula: str = option("--formula", required=True, metavar="TEXT", help='Such as "cases ~ x + bym2()".')
    family: str | None = option("--family", metavar="NAME", help="poisson by default, or binomial with --trials.")
    link: str | None = option("--link", metavar="NAME", help="For the gamma family: log, identity or inverse.")
    dispersion: str | None = option("--dispersion", metavar="FORMULA", help='The dispersion\'s formula, such as "~ x".')
    dispersion_form: str | None = option(
        "--dispersion-form", metavar="NAME", help="What that formula predicts, where there is a choice."
    )
    zero: str | None = option("--zero", metavar="FORMULA", help='Add zero inflation, such as "~ 1".')
    prior: tuple[str, ...] = option(
        "--prior",
        multiple=True,
        metavar="NAME=PRIOR",
        help='Such as "bym2.sd=pc(1, 0.01)", or "Intercept.at_means=normal(-6, 1)". Repeatable.',
    )
    preset: str | None = option("--preset", metavar="NAME", help="A published model; see `spatialapp models`.")
    default_priors: bool = option(
        "--default-priors", is_flag=True, help="With --preset, keep our priors in place of the paper's."
    )
    sampler: str = option("--sampler", default="auto", metavar="NAME", help=f"One of {', '.join(sampler_choices())}.")
    chains: int = option("--chains", type=int, default=4, metavar="N", help="4 by default.")
    draws: int | None = option(
        "--draws", type=int, metavar="N", help="Kept draws per chain. By default, as many as are needed."
    )

    def spec(self, study: "Study", denominator: DenominatorOptions) -> "ModelSpec":
        from spatialapp.api.fits import specify
        from spatialapp.models.spec import ModelSpec

        spec = ModelSpec(
            self.formula,
            link=self.link,
            dispersion=self.dispersion,
            dispersion_form=self.dispersion_form,
            zero=self.zero,
            exposure=denominator.exposure,
            expected=denominator.expected,
            trials=denominator.trials,
            per=denominator.per,
        )
        return specify(
            study, spec, family=self.family, prior=self.prior, preset=self.preset, default_priors=self.default_priors
        )

    def sampling(self, seed: int) -> Sampling:
        return Sampling(sampler=self.sampler, chains=self.chains, draws=self.draws, seed=seed)
