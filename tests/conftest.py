"""Settings for every test."""

import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest

pytest_plugins = ["tests.skips"]

# Two test processes with several BLAS threads each spend their time waiting for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tests share compiled code with one another, and leave the user's own cache alone.
os.environ.setdefault("SPATIALAPP_CACHE", str(Path(tempfile.gettempdir()) / "spatialapp-test-cache"))
# Tests that need autosave give their server a folder of its own.
os.environ["SPATIALAPP_AUTOSAVE"] = "off"
# Tracing makes many small objects, and at the usual threshold the collector keeps walking all the loaded libraries.
gc.set_threshold(100_000, 20, 20)


@pytest.fixture(autouse=True)
def no_warming_up(monkeypatch):
    """An app that is built inside a test would start a worker process as soon as it shows a model."""
    if work := sys.modules.get("spatialapp.layouts.analysis.work"):
        monkeypatch.setattr(work.Work, "warm_up", lambda *_: None)


def pytest_collection_modifyitems(items):
    """A file is run by one process, so the longest starts first. Last, it would leave the other process idle."""
    items.sort(key=lambda item: item.path.name != "test_changes_of_mind.py")
