"""Installs what the tests need, Chromium and JupyterHub's proxy included, and runs them. Arguments go to pytest.

    python run_tests.py                      everything
    python run_tests.py -m "not slow"        the quick subset
    python run_tests.py --install-only

Packages go into the active virtual environment, or else into .venv, at the versions in requirements.lock.
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
HUB_PROXY = "configurable-http-proxy"
HUB_PROXY_VERSION = "5.3.0"


def run(*command: str) -> None:
    if status := subprocess.call(command, cwd=ROOT):
        sys.exit(status)


def interpreter() -> str:
    if sys.prefix != sys.base_prefix:
        return sys.executable
    python = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(ROOT / ".venv", with_pip=True)
    return str(python)


def install_chromium(python: str) -> None:
    if os.environ.get("SPATIALAPP_CHROMIUM") or any(map(shutil.which, BROWSERS)):
        return
    if Path("/etc/debian_version").exists() and os.geteuid() == 0:
        run("apt-get", "update", "-qq")
        run("apt-get", "install", "-qq", "--yes", "--no-install-recommends", "chromium", "fonts-liberation")
    else:
        run(python, "-m", "playwright", "install", "chromium")


def install_hub_proxy(python: str) -> None:
    """It is a Node.js program, and goes beside Python's own. The one of that name on PyPI breaks Bokeh's sockets."""
    programs = Path(python).parent
    if os.name != "nt" and shutil.which("npm") and not (programs / HUB_PROXY).exists():
        package = f"{HUB_PROXY}@{HUB_PROXY_VERSION}"
        run("npm", "install", "--global", "--loglevel", "error", "--prefix", str(programs.parent), package)


def main(arguments: list[str]) -> None:
    # Only what is imported gets compiled, once, which is quicker than compiling every package.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    python = interpreter()
    options = ["--quiet", "--no-compile", "--constraint", "requirements.lock"]
    run(python, "-m", "pip", "install", *options, "--editable", ".[test,lint]")
    install_chromium(python)
    install_hub_proxy(python)
    if arguments != ["--install-only"]:
        run(python, "-m", "pytest", "--numprocesses", "2", "--dist", "loadfile", "--no-loadscope-reorder", *arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
