"""Geweke's joint-distribution test of the Gibbs sampler, and its draws without data, at greater length than the tests.

python benchmarks/gibbs_exactness.py [SWEEPS]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.inference.geweke import compared

if __name__ == "__main__":
    for with_data in (True, False):
        table = compared(int(sys.argv[1]) if len(sys.argv) > 1 else 30_000, with_data, seed=2)
        print(f"\n{'With new data after each sweep' if with_data else 'Without data'}\n{table.round(3).to_string()}")
        size, ess, rms = table["z"].abs().max(), table["ess"].min(), (table["z"] ** 2).mean() ** 0.5
        print(f"{len(table)} functions; largest |z| {size:.2f}, rms {rms:.2f}; least ESS {ess:.0f}")
