"""A traced program is used again only where tracing would give the same one."""

import os
import time
from dataclasses import replace

import jax
import numpy as np
import pytest

from spatialapp.inference.common import trace_cache
from spatialapp.inference.common.compilation_cache import CheckedCache
from spatialapp.inference.common.runtime import compiled, traced
from spatialapp.models.arrays import static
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
    yield path
    trace_cache._source.cache_clear()


def afresh(scaled):
    """The total, and whether it was traced, as in a new process."""
    trace_cache._source.cache_clear()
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
    os.utime(source, (1e9 + 1, 1e9 + 1))
    assert [afresh(ones), afresh(ones)] == [(6, True), (6, False)]
    with jax.numpy_rank_promotion("warn"):
        assert afresh(ones) == (6, True)


def test_nothing_is_kept_of_source_that_changed_after_the_process_began(source):
    os.utime(source, (time.time() + 5, time.time() + 5))
    assert afresh(Scaled(np.ones(3), 2)) == (6, True)
    assert not list(source.parent.parent.glob("traced-*"))


@pytest.mark.parametrize("function", [doubled, lambda values: 2 * values])
def test_nothing_is_kept_of_code_from_elsewhere(source, function, monkeypatch):
    monkeypatch.setattr(doubled, "__module__", "__main__")
    monkeypatch.setattr("__main__.doubled", doubled, raising=False)
    assert afresh(Scaled(np.ones(3), function)) == (6, True)
    assert not list(source.parent.parent.glob("traced-*"))
