"""The cores and the memory that this process may use, which a container or a job scheduler may have limited."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from spatialapp.errors import InputError
from spatialapp.faces import Face

SETTING = "SPATIALAPP_MEMORY"
GB = 10**9
SHARE_OF_MACHINE = 0.75
_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
_M_ARENA_MAX = -8  # from glibc's malloc.h


class Memory(NamedTuple):
    """In bytes."""

    total: int
    free: int


class _MemoryFiles(NamedTuple):
    """Where one version of Linux's control groups keeps a group's accounts. `cache` is a key of memory.stat."""

    folder: str
    limit: str
    usage: str
    cache: str


_VERSION_1 = _MemoryFiles("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
_VERSION_2 = _MemoryFiles("", "memory.max", "memory.current", "inactive_file")


def share_one_heap() -> None:
    """Let every thread reuse the memory that another has freed. Call it early, in a process that is ours alone.

    On Linux, glibc gives threads heaps of their own, and keeps what is freed in each for that heap. A large fit then
    holds nearly twice the memory, and spends time on having it mapped.
    """
    if sys.platform == "linux":
        with suppress(AttributeError):  # Other C libraries lack the setting.
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def cores() -> int:
    """The least of the computer's cores, those that the process is tied to, and its container's quota."""
    from joblib import cpu_count

    return int(cpu_count())


def limit() -> float:
    """The most bytes that one fit may need."""
    setting = os.environ.get(SETTING)
    if not setting:
        return SHARE_OF_MACHINE * memory().total
    with suppress(ValueError):
        if float(setting) > 0:
            return float(setting) * GB
    raise InputError(f"{SETTING} must be a number of GB above 0, such as 16, not '{setting}'.")


def memory() -> Memory:
    """The least that the computer, and each control group around this process, allows."""
    import psutil

    computer = psutil.virtual_memory()
    limits = [Memory(computer.total, computer.available)]
    for group, files in _memory_groups():
        of_group = _memory_of(group, files)
        if of_group is not None:
            limits.append(of_group)
    return Memory(total=min(each.total for each in limits), free=min(each.free for each in limits))


def _memory_groups() -> Iterator[tuple[Path, _MemoryFiles]]:
    """The process's group and all above it. A container sees its own as the top one; Slurm and systemd nest theirs."""
    for line in _lines(_MEMBERSHIP):
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        files = _VERSION_1 if controllers else _VERSION_2
        innermost = PurePosixPath(name.lstrip("/"))
        for group in (innermost, *innermost.parents):
            yield _CGROUPS / files.folder / group, files


def _memory_of(group: Path, files: _MemoryFiles) -> Memory | None:
    """A group's usage includes files that were read lately, which Linux forgets when the memory is wanted."""
    limit = _number(group / files.limit)
    if limit is None:
        return None
    statistics = dict(line.split() for line in _lines(group / "memory.stat"))
    used = (_number(group / files.usage) or 0) - int(statistics.get(files.cache, 0))
    return Memory(total=limit, free=max(limit - used, 0))


def _number(path: Path) -> int | None:
    """None for a file that is absent, or that says 'max'."""
    text = "".join(_lines(path))
    return int(text) if text.isdecimal() else None


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text("utf-8", "surrogateescape").splitlines()
    except OSError:
        return []


def how_to_raise(needed_gb: float, face: Face) -> str:
    """A sentence on raising the limit. The app has no control for it."""
    enough = math.ceil(needed_gb)
    return face.either(
        typed=f"To try anyway, start with 'spatialapp --memory {enough}', or set the environment variable {SETTING} to "
        f"{enough}.",
        on_screen=f"To try anyway, start spatialapp again with a memory limit of {enough} GB, as its manual explains.",
    )
