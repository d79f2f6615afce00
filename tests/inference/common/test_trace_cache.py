"""A traced program is used again only where tracing would give the same one."""

import os
import time
from dataclasses import replace

import jax
import numpy as np
import psutil
import pytest

from spatialapp.inference.common import trace_cache
from spatialapp.inference.common.assembly import assemble
from spatialapp.inference.common.compilation_cache import CheckedCache
from spatialapp.inference.common.runtime import compiled, traced
from spatialapp.models.arrays import static
from spatialapp.models.distributions import Poisson
from spatialapp.models.families import FAMILIES
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.inference.helpers import counts
from tests.skips import OLD_JAX, REASONS

pytestmark = pytest.mark.skipif(REASONS[OLD_JAX], reason=OLD_JAX)


@traced
class Scaled:
    values: np.ndarray
    factor: object = static()


def doubled(values):
    return 2 * values


@pytest.fixture
def source(tmp_path, monkeypatch):
    """The one file of a package that stands in for ours. The cache is empty."""
    path = tmp_path / "package" / "__init__.py"
    path.parent.mkdir()
    path.write_text("first")
    os.utime(path, (1e9, 1e9))
    monkeypatch.setattr("spatialapp.__file__", str(path))
    monkeypatch.setattr(trace_cache, "cache_in_use", lambda: CheckedCache(tmp_path))
    monkeypatch.setattr(trace_cache, "_KNOWN_PACKAGES", (*trace_cache._KNOWN_PACKAGES, "tests"))
    # Unless a test says otherwise, the process has only just begun.
    monkeypatch.setattr(psutil.Process, "create_time", lambda _: time.time() + 1)
    return path


def afresh(scaled):
    """The total, and whether it was traced, as in a new process."""
    traces = []

    def total(scaled):
        traces.append(scaled)
        return (scaled.factor(scaled.values) if callable(scaled.factor) else scaled.factor * scaled.values).sum()

    return compiled(total)(scaled), bool(traces)


def test_new_numbers_reuse_a_trace_and_new_shapes_or_static_fields_do_not(source):
    ones = Scaled(np.ones(3), 2)
    assert afresh(ones) == (6, True)
    assert afresh(replace(ones, values=np.arange(3.0) + 1)) == (12, False)
    assert afresh(replace(ones, values=np.ones(4))) == (8, True)
    assert afresh(replace(ones, factor=3)) == (9, True)


def test_a_change_of_source_or_of_settings_is_traced_anew(source):
    ones = Scaled(np.ones(3), 2)
    afresh(ones)
    source.write_text("other")
    os.utime(source, (1e9, 1e9))  # The size and the time are as before.
    assert [afresh(ones), afresh(ones)] == [(6, True), (6, False)]
    with jax.numpy_rank_promotion("warn"):
        assert afresh(ones) == (6, True)


def test_nothing_is_kept_of_source_that_changed_after_the_process_began(source):
    os.utime(source, (time.time() + 500, time.time() + 500))
    assert afresh(Scaled(np.ones(3), 2)) == (6, True)
    assert not list(source.parent.parent.glob("traced-*"))


@pytest.mark.parametrize("function", [doubled, lambda values: 2 * values])
def test_nothing_is_kept_of_code_from_elsewhere(source, function, monkeypatch):
    monkeypatch.setattr(doubled, "__module__", "__main__")
    monkeypatch.setattr("__main__.doubled", doubled, raising=False)
    assert afresh(Scaled(np.ones(3), function)) == (6, True)
    assert not list(source.parent.parent.glob("traced-*"))


def test_nothing_is_kept_of_source_that_was_installed_with_an_old_time(source, monkeypatch):
    monkeypatch.setattr(psutil.Process, "create_time", lambda _: time.time() - 500)
    assert afresh(Scaled(np.ones(3), 2)) == (6, True)
    assert not list(source.parent.parent.glob("traced-*"))


def test_an_edit_is_noticed_by_a_process_that_has_used_the_cache(source):
    """As when a notebook reloads a module."""
    afresh(Scaled(np.ones(3), 2))
    os.utime(source, (time.time() + 500, time.time() + 500))
    assert afresh(Scaled(np.ones(3), 2)) == (6, True)


@pytest.mark.parametrize("damage", ["cut short", "not a program", "unreadable source"])
def test_damage_only_costs_a_trace(source, damage):
    afresh(Scaled(np.ones(3), 2))
    (entry,) = source.parent.parent.glob("traced-*")
    if damage == "cut short":
        entry.write_bytes(entry.read_bytes()[:100])
    elif damage == "not a program":
        CheckedCache(entry.parent).put(entry.name.removesuffix("-cache"), b"something else")
    else:
        source.with_name("folder.py").mkdir()
    assert afresh(Scaled(np.ones(3), 2)) == (6, True)


class Scaling(Poisson):
    def __init__(self, factor):
        self.factor = factor

    def kernel(self, y, eta, d, n):
        return self.factor * super().kernel(y, eta, d, n)


@pytest.mark.parametrize("name", ["poisson", "mine"])
def test_a_family_that_is_registered_again_gets_its_own_density(source, name, monkeypatch):
    def total(latent):
        return latent.log_likelihood({"mean": 0 * latent.y}).sum()

    in_this_process = compiled(total)
    for factor in (1, 2):
        monkeypatch.setitem(FAMILIES, name, replace(FAMILIES["poisson"], name=name, distribution=Scaling(factor)))
        latent = assemble(resolve(counts(), ModelSpec("y ~ x", name, expected="e")))
        assert in_this_process(latent) == compiled(total)(latent) == -factor * latent.used.sum()
