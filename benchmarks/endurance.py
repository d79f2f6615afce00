"""Uses the launched app hard, by clicking in Chromium.

python benchmarks/endurance.py fits       memory over 50 fits of 10 models, each removed once its maps are drawn
python benchmarks/endurance.py tabs       five tabs that sample at once; Cancel, a killed worker, a closed tab
python benchmarks/endurance.py cluster    a sweep under `spatialapp --scheduler`, on a Dask cluster on 127.0.0.1
"""

import os
import signal
import sys
import tempfile
import time
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.layouts.browser import click, go, open_page, printed, running, type_in, wait_for_figures
from tests.workers.test_pool import ended, eventually

SIDS = "Sudden infant deaths, North Carolina"
TERMS = ("bym2()", "icar()", "leroux()", "iid()", "car()")
TABS = [(SIDS, 100), ("Poverty, Georgia", 159), ("Simulated cases, France", 94), (SIDS, 100), ("Poverty, Georgia", 159)]


@contextmanager
def launched(*options):
    """At the end, Ctrl+C must leave no process."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.txt")
        env = os.environ | {"SPATIALAPP_AUTOSAVE": folder}
        with running([sys.executable, "-m", "spatialapp", "--no-browser", *options], log, env=env) as app:
            with open_page() as page:
                yield app, printed(app, log, r"http://127\.0\.0\.1:\d+/\w+/"), page
                assert page.errors == page.outside == []
            family = [app, *app.children(recursive=True)]
            app.kill() if os.name == "nt" else app.send_signal(signal.SIGINT)
            assert eventually(lambda: all(ended(each.pid) for each in family), 30)
        assert b"Traceback" not in log.read_bytes(), log.read_text("utf-8", "replace")


def workers(app):
    return [each for each in app.children(recursive=True) if not ended(each.pid) and not each.children()]


def open_example(page, url, title):
    page.goto(url)
    page.get_by_text(title, exact=True).click()
    wait_for_figures(page, "map", 1)
    go(page, "Model")


def fits():
    with launched() as (app, url, page):
        open_example(page, url, SIDS)
        click(page, "Type the formula…")
        print("After fit: MB in the app, MB in the worker (its process id)")
        for number, (_, covariate, term) in enumerate(product(range(5), ("1", "nonwhite_share_1974"), TERMS), 1):
            type_in(page, "Mean formula", f"sids_1974 ~ {covariate} + {term}")
            click(page, "Fit this model")
            expect(page.locator(".rail")).to_contain_text(f"Fit {number}")
            go(page, "Results")
            wait_for_figures(page, "map", 4)
            go(page, "Fit")
            click(page, "Remove")
            expect(page.locator(".rail")).not_to_contain_text(f"Fit {number}")
            go(page, "Model")
            if number == 1 or number % 5 == 0:
                sizes = (f"{each.memory_info().rss / 1e6:.0f} ({each.pid})" for each in workers(app))
                print(f"{number}: {app.memory_info().rss / 1e6:.0f},", *sizes, flush=True)


def seconds_to_switch(pages):
    times = []
    for page, step in product(pages, ("Model", "Fit") * 2):
        page.bring_to_front()
        start = time.perf_counter()
        go(page, step)
        times.append(time.perf_counter() - start)
    return f"median {np.median(times):.2f} s, longest {max(times):.2f} s"


def tabs():
    with launched() as (app, url, first):
        pages = [first, *(first.context.new_page() for _ in TABS[1:])]
        owned = []
        for page, (title, _) in zip(pages, TABS, strict=True):
            open_example(page, url, title)
            page.get_by_text("Sampling", exact=True).click()
            type_in(page, "Draws per chain", "400000")
            owned += set(workers(app)) - set(owned)
        assert len(owned) == len(pages)
        for page in pages:
            click(page, "Fit this model")
        for page, (_, areas) in zip(pages, TABS, strict=True):
            expect(page.get_by_text("Sampling…")).to_be_visible()
            expect(page.locator(".rail")).to_contain_text(f"{areas} areas")
            expect(page.locator(".rail")).to_contain_text("1 running")
        print("To change step, while all five sample:", seconds_to_switch(pages), flush=True)

        owned[0].kill()
        expect(first.get_by_text("stopped unexpectedly")).to_be_visible()
        click(first, "Run again")
        expect(first.get_by_role("button", name="Cancel")).to_be_visible()
        assert eventually(lambda: len(workers(app)) == len(pages))
        (owned[0],) = set(workers(app)) - set(owned)
        for page, worker in zip(pages, owned, strict=True):
            page.bring_to_front()  # Chromium slows the tabs that are behind.
            expect(page.locator(".rail")).to_contain_text("1 running")
            start = time.perf_counter()
            click(page, "Cancel")
            assert eventually(lambda worker=worker: ended(worker.pid))
            gone = time.perf_counter() - start
            expect(page.get_by_text("Cancelled.")).to_be_visible()
            print(f"Cancel: the worker ended in {gone:.2f} s; shown in {time.perf_counter() - start:.2f} s", flush=True)
        print("To change step, with no fit running:", seconds_to_switch(pages), flush=True)

        start = time.perf_counter()
        pages[-1].close()
        assert eventually(lambda: len(workers(app)) == len(pages) - 1)
        print(f"A closed tab's worker ended in {time.perf_counter() - start:.0f} s")


def cluster():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as dask,
        Client(dask) as client,
        launched("--scheduler", dask.scheduler_address) as (_, url, page),
    ):
        open_example(page, url, SIDS)
        click(page, "Fit this model")
        wait_for_figures(page, "map", 4)
        go(page, "Sensitivity")
        click(page, "Run the sweep")
        expect(page.get_by_text("The conclusion holds").first).to_be_visible()
        expect(page.get_by_role("button", name="Run the sweep")).to_be_enabled()
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
        print(f"The cluster ran {sum(counts.values())} fits of the sweep")


if __name__ == "__main__":
    {"fits": fits, "tabs": tabs, "cluster": cluster}[sys.argv[1]]()
