"""The words and sources by which the methods name a term or a sampler.

They come from the `description` and `citations` of its registered kind. `TERMS` and `SAMPLERS` show them by name, as
tuples of the description and then the sources, and an entry that a program sets there is used instead::

    methods.TERMS["smooth"] = ("a second-order conditional autoregressive area effect", "besag")
"""

from collections import ChainMap
from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import replace

from spatialapp.export.methods.citations import Citations
from spatialapp.inference import samplers
from spatialapp.models.references import Reference
from spatialapp.models.resolving.placing import Term
from spatialapp.models.terms import registry
from spatialapp.models.terms.kind import TermKind

Entry = tuple[str, *tuple[Reference | str, ...]]


class _Registered(Mapping[str, Entry]):
    """The entries of those kinds in a registry that have a description, as the registry stands when it is asked."""

    def __init__(self, kinds: Mapping[str, TermKind | samplers.SamplerKind]) -> None:
        self._kinds = kinds

    def __getitem__(self, name: str) -> Entry:
        kind = self._kinds[name]
        if kind.description is None:
            raise KeyError(name)
        return (kind.description, *kind.citations)

    def __iter__(self) -> Iterator[str]:
        return (name for name, kind in self._kinds.items() if kind.description is not None)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _overridable(kinds: Mapping[str, TermKind | samplers.SamplerKind]) -> MutableMapping[str, Entry]:
    return ChainMap({}, _Registered(kinds))  # type: ignore[arg-type]  # It writes only to the first mapping.


TERMS = _overridable(registry.TERMS)
SAMPLERS = _overridable(samplers.SAMPLERS)


def describe_term(term: Term, citations: Citations) -> str:
    """As in "a BYM2 area effect (Riebler and others, 2016)"."""
    if term.kind.name in TERMS:
        description, *sources = TERMS[term.kind.name]
        term = replace(term, kind=replace(term.kind, description=description, citations=tuple(sources)))
    return citations.cite(term.description, *term.kind.citations)


def describe_sampler(name: str, citations: Citations) -> str:
    """As in "the No-U-Turn sampler (Hoffman and Gelman, 2014)"."""
    return citations.cite(*SAMPLERS[name])
