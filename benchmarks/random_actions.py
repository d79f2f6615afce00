"""Long runs of the tests' random user on the app's controls: `python benchmarks/random_actions.py [RUNS]`."""

import os
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from spatialapp.layouts.analysis.work import Work
from tests.layouts.headless import Screen
from tests.layouts.random_actions import RandomUser

ACTIONS_IN_A_RUN = 60
# The tests have the seeds below this one.
FIRST_SEED = 2


def main(runs):
    Work.warm_up = lambda *_: None
    tally = Counter()
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        with tempfile.TemporaryDirectory() as folder:
            os.environ["SPATIALAPP_AUTOSAVE"] = folder
            user = RandomUser(Screen(), seed, Path(folder))
            user.play(ACTIONS_IN_A_RUN)
            tally += user.tally
    print(f"{runs} runs of {ACTIONS_IN_A_RUN} actions broke no property:", dict(tally))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
