"""The options that commands share, and the values that they stand for."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.models.spec import ModelSpec, Sampling

Command = Callable[..., Any]
Options = dict[str, Any]


def group(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


model_options = group(
    click.option("--formula", required=True, metavar="TEXT", help='Such as "cases ~ x + bym2()".'),
    click.option("--family", metavar="NAME", help="poisson by default, or binomial with --trials."),
    click.option("--link", metavar="NAME", help="For the gamma family: log, identity or inverse."),
    click.option("--dispersion", metavar="FORMULA", help='The dispersion\'s formula, such as "~ x".'),
    click.option("--dispersion-form", metavar="NAME", help="What that formula predicts, where there is a choice."),
    click.option("--zero", metavar="FORMULA", help='Add zero inflation, such as "~ 1".'),
    click.option("--prior", multiple=True, metavar="NAME=PRIOR", help='Such as "bym2.sd=pc(1, 0.01)". Repeatable.'),
    click.option("--preset", metavar="NAME", help="A published model; see `spatialapp models`."),
    click.option("--default-priors", is_flag=True, help="With --preset, keep our priors in place of the paper's."),
    click.option("--sampler", default="auto", metavar="NAME", help="auto, nuts, whitened or gibbs."),
    click.option("--chains", type=int, default=4, metavar="N", help="4 by default."),
    click.option("--draws", type=int, metavar="N", help="Kept draws per chain. By default, as many as are needed."),
)
report_options = group(
    click.option("--level", type=float, default=0.95, metavar="P", help="Of intervals; 0.95 by default."),
    click.option("--threshold", type=float, metavar="X", help="For exceedance; by default 1 or the whole map's value."),
)
seed_option = click.option("--seed", type=int, default=1, metavar="N", help="Fixes the random numbers.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of tables.")


def check_out(out: Path | None, study: "Study") -> None:
    """Refuse, before any fitting, a place where the result could not be saved."""
    from spatialapp.data.reading.files import check_not_input
    from spatialapp.writing import check_writable

    if out:
        check_writable(out.expanduser())
        check_not_input(out, study.sources, "out")


def denominator_of(options: Options) -> Options:
    return {name: options[name] for name in ("exposure", "expected", "trials", "per")}


def model_of(study: "Study", options: Options) -> tuple["ModelSpec", "Sampling"]:
    from spatialapp.api.fits import specify
    from spatialapp.models.spec import ModelSpec, Sampling

    parts = {name: options[name] for name in ("formula", "link", "dispersion", "dispersion_form", "zero")}
    choices = {name: options[name] for name in ("family", "prior", "preset", "default_priors")}
    spec = specify(study, ModelSpec(**parts, **denominator_of(options)), **choices)
    return spec, Sampling(*(options[name] for name in ("sampler", "chains", "draws", "seed")))
