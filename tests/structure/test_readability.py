"""The rules for readable code that ruff does not have."""

import pytest

from tests.structure.readability import faults_in, faults_under
from tests.support import ROOT


@pytest.mark.parametrize("folder", ["spatialapp", "layouts", "sample_data", "tests", "benchmarks"])
def test_no_code_is_compressed(folder):
    assert faults_under(ROOT / folder) == []


@pytest.mark.parametrize(
    "code",
    [
        "a, b = 1, 2",
        "noun + 's' * plural",
        "['time'] * bool(periods)",
        "a if x else b if y else c",
        "[k for i in a for j in i for k in j]",
    ],
)
def test_each_rule_finds_its_fault(code):
    assert len(faults_in(code)) == 1


def test_unpacking_and_swapping_are_one_idea():
    assert faults_in("low, high = interval\na, b = b, a") == []
