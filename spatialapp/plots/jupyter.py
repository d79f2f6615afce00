"""Lets a cell's output ask its kernel for what the saved notebook should not hold. `jupyter.js` does the asking.

The question goes through Jupyter's own server, and so only from someone who is logged in there. It takes the kernel's
control channel, which answers while a cell is running.
"""

import json
import re
import sys
from collections.abc import Callable, Mapping
from functools import cache
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from IPython.core.interactiveshell import InteractiveShell

Answer = Callable[[str], str]
"""Is given the origin of the page that asks, such as "https://hub.example.org"."""

# Jupyter takes this kind of request for no sign of work, and a kernel without spatialapp still replies to it.
_REQUEST = "kernel_info_request"
_ANSWERS: dict[str, Answer] = {}


def ipython_shell() -> "InteractiveShell | None":
    """The shell that runs this code, if IPython does."""
    ipython = sys.modules.get("IPython")
    return ipython.get_ipython() if ipython else None


def kernel_id() -> str | None:
    """The name by which Jupyter's server knows this kernel."""
    application = getattr(_kernel(), "parent", None)
    found = re.search(r"kernel-([\w-]+)\.json$", getattr(application, "connection_file", ""))
    return found[1] if found else None


def in_colab() -> bool:
    return type(ipython_shell()).__module__.startswith("google.colab")


def answer(topic: str, reply: Answer) -> None:
    """Reply to outputs that ask about this topic, until it is dropped."""
    _ANSWERS[topic] = reply
    _listen()


def drop(topic: str) -> None:
    _ANSWERS.pop(topic, None)


def framed_script(body: str, script: str, settings: Mapping[str, object]) -> str:
    """The `srcdoc` attribute of a frame. Its script is a module, which may use `settings` and `askKernel`."""
    asking = files("spatialapp.plots").joinpath("jupyter.js").read_text(encoding="utf-8")
    # So that no text of the user's can end the script.
    values = json.dumps({"kernel": kernel_id(), **settings}).replace("<", "\\u003c")
    page = (
        f'<!doctype html><body style="margin: 0; background: white; font: 14px/1.45 system-ui, sans-serif">{body}'
        f'<script type="module">const settings = {values}\n{asking}\n{script}</script>'
    )
    return f'srcdoc="{escape(page)}"'


def _kernel() -> object:
    return getattr(ipython_shell(), "kernel", None)


@cache
def _listen() -> None:
    shell = ipython_shell()
    if not shell or _REQUEST not in getattr(_kernel(), "control_handlers", {}):
        return
    kernel = shell.kernel  # type: ignore[attr-defined]  # A kernel adds itself to its shell.
    usual = kernel.control_handlers[_REQUEST]

    def handle(stream: object, identities: list[bytes], request: Mapping[str, Mapping[str, str]]) -> object:
        question = request["content"]
        reply = _ANSWERS.get(question.get("spatialapp", ""))
        if not reply:
            return usual(stream, identities, request)

        content = {"status": "ok", **kernel.kernel_info, "spatialapp": reply(question["origin"])}
        return kernel.session.send(stream, "kernel_info_reply", content, request, identities)

    kernel.control_handlers[_REQUEST] = handle
