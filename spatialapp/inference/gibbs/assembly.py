"""Builds the Gibbs sampler's view of a resolved model, and translates its draws back into the user's parameters."""

from dataclasses import replace
from itertools import combinations, groupby
from typing import Any, NamedTuple

import numpy as np

from spatialapp.inference.common.assembly import centred
from spatialapp.inference.common.gaussian import Layout
from spatialapp.inference.common.latent import Block, LatentModel
from spatialapp.inference.gibbs.kernel import Record
from spatialapp.inference.gibbs.model import Design, Group, Hypers, Sparse
from spatialapp.inference.gibbs.moves.neighbours import pairings
from spatialapp.models.fields import Field
from spatialapp.models.parameters.parameter import Hyper, Parameter
from spatialapp.models.resolving.model import Model
from spatialapp.models.resolving.placing import Term
from spatialapp.models.terms.varying import INDICATORS, STATES

# About this many coordinates of fields move jointly; the dense factorisation grows with its cube.
MOST_LEADING, LEAST_PER_PART = 200, 12
LARGEST_DENSE = 700
_GRID = np.linspace(-25, 25, 10_001)


class Source(NamedTuple):
    """A part's term and field, and that field's position among all of the model's."""

    term: Term
    field: Field
    position: int


class Assembly:
    """`design` is what the compiled sweep takes. `sources` has the parts of each of its groups."""

    def __init__(self, model: Model, latent: LatentModel) -> None:
        self.model, mean = model, model.predictors[0]
        self._columns = list(mean.matrix)
        scalars = [p for term in mean.terms for p in term.parameters] + [
            p.coefficients[0] for p in model.predictors[1:]
        ]
        compiled = sorted(((p, p.compiled()) for p in scalars), key=_likeness)
        self.parameters, self.hypers = [p for p, _ in compiled], [hyper for _, hyper in compiled]
        self._place = {parameter.name: place for place, parameter in enumerate(self.parameters)}
        chances = np.tile(np.eye(len(STATES))[1], (len(self._columns), 1))
        for coefficient in model.varying:
            chances[self._columns.index(coefficient.column)] = coefficient.state_priors
        self._allowed = chances > 0
        fields = [(term, field) for term in mean.terms for field in term.fields]
        every = sorted((Source(*pair, k) for k, pair in enumerate(fields)), key=_grouping)
        self.sources = [list(members) for _, members in groupby(every, _grouping)]
        leading = _leading([members[0].field.size for members in self.sources], self.sources)
        groups = tuple(map(self._group, self.sources, leading))
        design, priors = self._coefficients()
        logged = model.outcome.denominator.kind in ("exposure", "expected")
        self.design = Design(
            replace(latent, hypers=(), theta_unit=None, blocks=()),
            np.log(latent.trials) if logged else np.zeros(len(latent.y)),
            design,
            priors,
            np.where(self._allowed, np.log(np.maximum(chances, 1e-300)), -np.inf),
            self._hypers([[hyper for _, hyper in alike] for _, alike in groupby(compiled, _likeness)]),
            groups,
            self._sparse(replace(latent.blocks[0], design=design), groups),
            tuple((p.name, self._place[p.coefficients[0].name]) for p in model.predictors[1:]),
        )

    def _sparse(self, block: Block, groups: tuple[Group, ...]) -> Sparse | None:
        """Needed where several fields are too large for the dense joint move, and possible if it can be factored."""
        members = [(n, k) for n, group in enumerate(groups) if group.kind == "field" for k in range(len(group.owner))]
        if sum(groups[n].leading < groups[n].size for n, _ in members) < 2:
            return None
        block = replace(block, effects=tuple(block.effects[self.sources[n][k].position] for n, k in members))
        layout = Layout.of(block)
        possible = layout.pattern.sparse or layout.pattern.size <= LARGEST_DENSE
        return Sparse(block, layout, np.int64(0), tuple(members)) if possible else None

    def _coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """Columns of unit scale, and their independent priors. A flat prior is the same at the covariates' means."""
        mean, used = self.model.predictors[0], self.model.used
        columns, intercept = mean.matrix.to_numpy(float), np.array(self._columns) == "Intercept"
        steps = mean.unit / mean.spreads(used)
        centred = [not coefficient.chosen or coefficient.prior.kind == "flat" for coefficient in mean.coefficients]
        self._to_user = np.linalg.inv(mean.mixed(centred, used)) * steps
        self.start, priors = intercept * mean.level / mean.unit, np.zeros((4, len(steps)))
        for k, (prior, step) in enumerate(zip((c.prior for c in mean.coefficients), steps, strict=True)):
            if prior.kind != "flat":
                centre, freedom = (prior.arguments[0], 0) if prior.kind == "normal" else (0, prior.arguments[0])
                constant = prior.distribution.logpdf(centre) + np.log(step)
                priors[:, k] = centre / step, step / prior.arguments[1], freedom, constant
        return np.ascontiguousarray(np.where(used[:, None], columns @ self._to_user, 0.0).T), priors

    def _switch(self, term: Term) -> tuple[int, np.ndarray]:
        """The coefficient whose state turns a term on, and the states that do."""
        if term.coefficient is None:
            return 0, np.ones(len(STATES), bool)
        return self._columns.index(term.coefficient.column), INDICATORS[term.part]

    def _jumps(self, term: Term) -> np.ndarray:
        """A part is turned on or off; if no other is on, the whole coefficient may be too. The rest is staying."""
        jumps = np.zeros((len(STATES), len(STATES)))
        if term.coefficient and term.coefficient.options.select:
            alone, other = (2, 3) if term.part == "spatial" else (3, 2)
            jumps[0, [1, alone]], jumps[1, [0, alone]], jumps[alone, [0, 1]] = (0.7, 0.3), (0.35, 0.65), (0.1, 0.4)
            jumps[other, 4], jumps[4, other] = 1.0, 0.5
        jumps *= self._allowed[self._switch(term)[0]]
        return jumps + np.diag(np.maximum(1 - jumps.sum(axis=1), 0))

    def _group(self, members: list[Source], leading: int) -> Group:
        (first, field, _), used = members[0], self.model.used
        _, kind, sticks, _ = _grouping(members[0])
        terms, index = [member.term for member in members], np.maximum(first.index, 0)
        places = np.array([[self._place[p.name] for p in term.parameters] for term in terms])
        owners, active = zip(*map(self._switch, terms), strict=True)
        present = used * (1.0 if sticks else field.loading[index])
        scales = 1 if sticks else places.shape[1]
        root = None if kind == "dp" else _root(field) * (field.loading[:, None] if sticks else 1)
        weights: tuple[Any, Any, Any] = None, None, None
        if root is not None and sticks:
            weights = pairings(first.site.graph), root @ root.T, np.linalg.norm(root, axis=0).max()
        return Group(
            index.astype(np.int32),
            _members(index, used, first.site.size),
            np.array([present * (1.0 if term.multiplier is None else term.multiplier) for term in terms]),
            np.array(owners),
            np.array(active),
            np.array([self._jumps(term) for term in terms]),
            places[:, :scales],
            places[:, scales:],
            root,
            *weights,
            "field" if kind not in ("mcar", "dp", "spatial_dp") or (kind, len(terms)) == ("mcar", 1) else kind,
            sticks or field.size,
            sticks or leading,
            field.scale,
        )

    def _hypers(self, stacks: list[list[Hyper]]) -> Hypers:
        size = len(self.hypers)
        norms, owners, needed = np.zeros(size), np.zeros(size, int), np.ones((size, len(STATES)), bool)
        for term in self.model.predictors[0].terms:
            if term.coefficient and term.coefficient.options.select:
                place = self._place[term.parameters[0].name]
                (owners[place], needed[place]), (_, values, log_prior) = self._switch(term), self.on_grid(place)
                inside = np.ptp(np.asarray(term.parameters[0].prior_cdf(values[[0, -1]])))
                norms[place] = np.logaddexp.reduce(log_prior) + np.log((_GRID[1] - _GRID[0]) / inside)
        return Hypers(tuple(map(_stacked, stacks)), norms, owners, needed)

    def on_grid(self, place: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A wide grid of a hyperparameter's t, with its values and its log prior up to a constant."""
        t = self.hypers[place].start + _GRID
        return t, *self.hypers[place].evaluate(t)

    def translate(self, drawn: Record) -> tuple[dict[str, np.ndarray], list[np.ndarray]]:
        """Like `assembly.translate`, with the records of the varying coefficients after the fields."""
        model, outer = self.model, drawn.coefficients @ self._to_user.T
        scalars = {name: outer[..., k] for k, name in enumerate(self._columns)}
        scalars |= {p.name: drawn.values[..., k] for k, p in enumerate(self.parameters) if not p.shown_as}
        fields, records, linked = {}, {}, {}
        for group, members, effects, extra in zip(
            self.design.groups, self.sources, drawn.effects, drawn.extras, strict=True
        ):
            names = [term.coefficient.column if term.coefficient else "" for term, _, _ in members]
            for k, member in enumerate(members):
                fields[member.position] = effects[..., k, :] * (1 if group.clustered else member.field.loading)
                if extra is not None and group.clustered:
                    records[names[k], "cluster"] = extra[..., k, :]
            if extra is not None and group.kind == "mcar":
                pairs = combinations(range(len(names)), 2)
                linked = {f"correlation({names[a]}, {names[b]})": extra[..., a, b] for a, b in pairs}
        records |= {(name, "state"): drawn.states[..., [k]].astype(np.int8) for k, name in enumerate(self._columns)}
        scalars, ordered = centred(model, scalars, [fields[position] for position in range(len(fields))])
        for term, values in zip(model.predictors[0].terms, ordered, strict=False):
            if name := term.parameters[0].shown_as:
                scalars[name] = values.std(axis=-1, dtype=float)
        extras = [records[coefficient.column, name] for coefficient in model.varying for name in coefficient.records]
        return scalars | linked, [*(values.astype(np.float32, copy=False) for values in ordered), *extras]


def _stacked(alike: list[Hyper]) -> Hyper:
    arguments, bounds, start = (
        np.stack(own, -1) for own in zip(*((h.arguments, h.bounds, h.start) for h in alike), strict=True)
    )
    return replace(alike[0], arguments=arguments, bounds=bounds, start=start)


def _likeness(pair: tuple[Parameter, Hyper]) -> tuple[str, ...]:
    parameter, hyper = pair
    return hyper.kind, hyper.shape, repr(hyper.scale), parameter.name if hyper.spectrum else ""


def _grouping(source: Source) -> tuple[bool, str, int, int]:
    """Like parts of varying coefficients form a group, and every other field one of its own. Clusters sort last."""
    term = source.term
    if term.coefficient is None:
        return False, "other", 0, source.position
    options = term.coefficient.options
    if term.part == "temporal":
        return False, "temporal", 0, 0
    return options.clustered, options.space or "", options.sticks * options.clustered, 0


def _leading(sizes: list[int], sources: list[list[Source]]) -> list[int]:
    """Small fields move jointly as a whole; large ones in the directions that the data determine best."""
    counts = np.array([len(members) * (not _grouping(members[0])[0]) for members in sources])
    most = max([LEAST_PER_PART, *(k for k in range(MOST_LEADING) if counts @ np.minimum(sizes, k) <= MOST_LEADING)])
    return [min(size, most) for size in sizes]


def _members(index: np.ndarray, used: np.ndarray, size: int) -> np.ndarray:
    rows = np.flatnonzero(used)[np.argsort(index[used], kind="stable")]
    counts = np.bincount(index[rows], minlength=size)
    members = np.full((size, max(counts.max(), 1)), len(index), np.int32)
    members[np.arange(members.shape[1]) < counts[:, None]] = rows
    return members


def _root(field: Field) -> np.ndarray:
    """A square matrix whose product with a standard normal is the unit field. What constraints remove has no effect."""
    precision, removed = np.zeros((field.size, field.size)), field.constraints.T @ field.constraints
    precision[field.rows, field.cols] = precision[field.cols, field.rows] = field.arrays[0]
    kept = np.eye(field.size) - removed
    values, vectors = np.linalg.eigh(kept @ precision @ kept + removed)
    return np.asarray(kept @ vectors / np.sqrt(values))
