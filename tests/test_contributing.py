"""The examples of CONTRIBUTING.md run as printed, in a process of their own because they change the registries."""

import json
import re
import subprocess
import sys

import pytest

from tests.support import ROOT

CHECKS = """
from scipy import stats

y, family = np.array([0.2, 1.0, 7.0]), LogNormal()
known = stats.lognorm(0.5, scale=3 * np.exp(-0.125))
assert np.allclose(family.log_density(y, np.log(3), np.log(0.25), 1), known.logpdf(y))
assert np.allclose([3, family.variance(np.log(3), np.log(0.25), 1)], known.stats())
assert fit.verdict == "usable" and {"smooth.sd", "dispersion"} <= set(fit.summary().index)
fit.export("report.html")
"""


@pytest.mark.slow
def test_the_family_the_term_and_the_format_work_together(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.S)
    (tmp_path / "examples.py").write_text("\n".join([*blocks, CHECKS]), "utf-8")
    subprocess.run([sys.executable, "examples.py"], cwd=tmp_path, check=True)
    assert "second-order conditional autoregressive" in (tmp_path / "report.html").read_text("utf-8")
    assert len(json.loads((tmp_path / "areas.json").read_text("utf-8"))) == 159
