"""An unexpected skip fails the run."""

import subprocess
import sys

from tests.skips import EVERYTHING, ONLY_IN_FULL_SET, ROOT

TESTS = f"""
import pytest

def test_for_a_listed_reason():
    pytest.skip({ONLY_IN_FULL_SET!r})

def test_for_another():
    pytest.skip("the browser did not start")

@pytest.mark.parametrize("file", [])
def test_with_no_cases(file):
    assert file
"""


def test_only_a_listed_reason_may_skip(tmp_path):
    (tmp_path / "test_functions.py").write_text(TESTS, "utf-8")
    (tmp_path / "test_module.py").write_text("import pytest; pytest.importorskip('no_such_library')", "utf-8")
    options = ["-q", "-p", "tests.skips", "--disable-plugin-autoload", "--continue-on-collection-errors"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *options, tmp_path], cwd=ROOT, capture_output=True, encoding="utf-8"
    )
    assert run.returncode == 1
    assert ("2 failed, 2 errors" if EVERYTHING else "1 failed, 1 skipped, 2 errors") in run.stdout
