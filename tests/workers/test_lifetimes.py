"""However the app ends, its processes end too."""

import asyncio
import os
import signal
import subprocess
import sys

import psutil
import pytest
from click.testing import CliRunner
from jupyter_client.manager import start_new_kernel

from spatialapp.cli import main
from spatialapp.layouts.analysis.state import State
from tests.layouts.browser import printed, running
from tests.support import ROOT
from tests.workers.test_pool import PATIENCE, ended, eventually, worker_id

pytestmark = pytest.mark.slow
BUSY = """
import time
from tests.workers.tasks import spin
job = state.work.pool.submit(spin)
while not (job.stage.isdecimal() or job.done()):
    time.sleep(0.01)
"""
LAUNCH = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # Tests in a shell's background inherit deafness to Ctrl+C.
from spatialapp.cli import main
from spatialapp.layouts.analysis.state import State
state = State()
{BUSY}
main()
"""
# Stands in for pywebview: it fetches the page, and stays open until the file `close` appears.
WEBVIEW = """
import os, threading, time, types, urllib.request

class Event(threading.Event):
    def __iadd__(self, handler):
        return self

window = types.SimpleNamespace(events=types.SimpleNamespace(initialized=Event(), shown=Event()))

def create_window(title, url, **options):
    window.url = url
    return window

def start(gui):
    if os.path.exists("broken"):
        os._exit(134)
    page = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(window.url)
    window.events.shown.set()
    print("Window shows", page.status, flush=True)
    while not os.path.exists("close"):
        time.sleep(0.05)
"""


@pytest.fixture
def launch(tmp_path):
    (tmp_path / "webview.py").write_text(WEBVIEW, "utf-8")
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    return lambda: running([sys.executable, "-c", LAUNCH, "--window"], tmp_path / "log.txt", cwd=tmp_path, env=env)


@pytest.mark.parametrize("ending", ["closed window", "interrupt", "kill"])
def test_the_launcher_takes_its_window_and_a_busy_worker_with_it(launch, tmp_path, ending):
    if ending == "interrupt" and os.name == "nt":
        pytest.skip("Windows sends Ctrl+C only to a whole console")
    with launch() as process:
        printed(process, tmp_path / "log.txt", "Window shows 200")
        family = process.children(recursive=True)
        assert len(family) >= 2
        assert {c.laddr.ip for each in (process, *family) for c in each.net_connections()} == {"127.0.0.1"}
        if ending == "closed window":
            (tmp_path / "close").touch()
        else:
            process.kill() if ending == "kill" else process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0 or ending == "kill"
        assert eventually(lambda: all(ended(each.pid) for each in family), 10)
    assert b"Traceback" not in (tmp_path / "log.txt").read_bytes()


def test_a_window_that_cannot_open_says_what_to_install(launch, tmp_path, monkeypatch):
    (tmp_path / "broken").touch()
    with launch() as process:
        assert process.wait(PATIENCE) == 2
    assert b"The window could not open, or has crashed. It needs" in (tmp_path / "log.txt").read_bytes()
    monkeypatch.setitem(sys.modules, "webview", None)
    result = CliRunner().invoke(main, ["--window"])
    assert result.exit_code == 2 and 'pip install -e ".[window]"' in result.stderr


def test_a_kernel_that_is_shut_down_takes_a_busy_worker_with_it(tmp_path):
    env = os.environ | {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(tmp_path)}
    manager, client = start_new_kernel(PATIENCE, env=env, stderr=subprocess.DEVNULL)
    try:
        code = f"import spatialapp as sa\napp = sa.app(); app.url; state = app.state\n{BUSY}"
        reply = client.execute(code, user_expressions={"pid": "int(job.stage)"}, reply=True, timeout=PATIENCE)
        worker = psutil.Process(int(reply["content"]["user_expressions"]["pid"]["data"]["text/plain"]))
        assert not ended(worker.pid)
    finally:
        client.stop_channels()
        manager.shutdown_kernel()
    assert eventually(lambda: ended(worker.pid), 10)


def test_a_closed_tab_ends_its_own_worker_and_no_other():
    closed = State()
    other = State()
    first = worker_id(closed.work.pool)
    second = worker_id(other.work.pool)

    async def close():
        closed.keeper.abandon()

    asyncio.run(close())
    assert eventually(lambda: ended(first), 10) and worker_id(other.work.pool) == second != first
    other.close()
