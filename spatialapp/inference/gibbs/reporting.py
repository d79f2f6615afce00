"""Turns the records of Gibbs sweeps back into the user's parameters and effects."""

from itertools import combinations

import numpy as np

from spatialapp.inference.common.interface import Draws
from spatialapp.inference.common.reporting import centre_varying_effects
from spatialapp.inference.gibbs.assembly import Assembly
from spatialapp.inference.gibbs.grouping import Member
from spatialapp.inference.gibbs.sweep import Record
from spatialapp.models.parameters.names import Name


def report_records(assembly: Assembly, records: Record) -> Draws:
    """Parameters by name, and fields in the order of the terms, followed by the records of the varying coefficients."""
    model = assembly.model
    mean = model.mean
    coefficients = records.coefficients @ assembly.to_user.T
    scalars = {column: coefficients[..., k] for k, column in enumerate(mean.matrix)}
    for k, (parameter, _) in enumerate(assembly.scalars):
        if not parameter.reported_instead:
            scalars[parameter.name] = records.hypers[..., k]
    scalars, fields = centre_varying_effects(model, Draws(scalars, _fields(assembly, records)))

    # The components of varying coefficients are the first terms, and have one field each.
    for term, values in zip(mean.terms, fields, strict=False):
        spread = term.parameters[0].reported_instead
        if spread:
            scalars[str(spread)] = values.std(axis=-1, dtype=float)

    fields = [values.astype(np.float32, copy=False) for values in fields]
    return Draws(scalars | _correlations(assembly, records), fields + _states_and_labels(assembly, records))


def _fields(assembly: Assembly, records: Record) -> list[np.ndarray]:
    by_position = {}
    for group, members, effects in zip(assembly.gibbs_model.groups, assembly.members, records.effects, strict=True):
        for k, member in enumerate(members):
            by_position[member.position] = effects[..., k, :] * (1 if group.clustered else member.field.loading)
    return [by_position[position] for position in range(len(by_position))]


def _correlations(assembly: Assembly, records: Record) -> dict[str, np.ndarray]:
    by_name = {}
    for members, matrices in zip(assembly.members, records.correlations, strict=True):
        if matrices is not None:
            for (k, first), (m, second) in combinations(enumerate(_columns_of(members)), 2):
                by_name[str(Name.of_correlation(first, second))] = matrices[..., k, m]
    return by_name


def _states_and_labels(assembly: Assembly, records: Record) -> list[np.ndarray]:
    """In the order of each coefficient's `records`."""
    drawn = {}
    for k, column in enumerate(assembly.model.mean.matrix):
        drawn[column, "state"] = records.inclusion[..., [k]].astype(np.int8)
    for members, labels in zip(assembly.members, records.labels, strict=True):
        if labels is not None:
            for k, column in enumerate(_columns_of(members)):
                drawn[column, "cluster"] = labels[..., k, :]
    return [drawn[each.column, record] for each in assembly.model.varying for record in each.records]


def _columns_of(members: list[Member]) -> list[str]:
    """The covariates of a group of components of varying coefficients."""
    return [member.term.coefficient.column for member in members if member.term.coefficient]
