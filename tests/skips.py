"""A test may skip only for a reason that is listed here, and only where that reason is true. Any other skip fails."""

import os
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.version import Version

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"
"""Data that may not be redistributed sit beside the checkout."""

NO_RESTRICTED_DATA = "data that may not be redistributed are not beside the checkout"
ONLY_IN_FULL_SET = "set SPATIALAPP_TEST_ALL=1 to run every reference fit"
NO_HUB = "JupyterHub needs Node.js, and does not run on Windows"
OLD_JAX = "an older JAX keeps no traces"
EVERYTHING = os.environ.get("SPATIALAPP_TEST_ALL") == "1"

_NO_CASES = not (SHARED.parent / "cases").is_dir()
# Each reason, and whether it holds on this computer.
REASONS = {
    NO_RESTRICTED_DATA: not SHARED.is_dir(),
    "the cases are not beside the checkout": _NO_CASES,
    "the publishers' files are not beside the checkout": _NO_CASES,
    ONLY_IN_FULL_SET: not EVERYTHING,
    NO_HUB: sys.platform == "win32" or not shutil.which("npm"),
    OLD_JAX: Version(version("jax")) < Version("0.10"),
    "needs a device that is always full": sys.platform != "linux",
    "could not import 'resource'": sys.platform == "win32",
    "Windows sends Ctrl+C only to a whole console": sys.platform == "win32",
}


def _fail_if_unexpected(report):
    if not report.skipped or hasattr(report, "wasxfail"):
        return report
    _, _, given = report.longrepr
    if not any(reason in given and holds for reason, holds in REASONS.items()):
        report.outcome = "failed"
        report.longrepr = f"An unexpected skip; see tests/skips.py. {given}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_unexpected((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_unexpected((yield))
