"""Fits and workers are sized by the container that they run in, not by the computer around it."""

import builtins
import os
import platform
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from spatialapp import machine
from spatialapp.inference.common.chains import cores
from spatialapp.results import memory
from spatialapp.workers import local

GB = 10**9
# Each group may take 4 GB and has taken 3, of which 1.5 are files that Linux can forget.
VERSION_1 = {
    "memory.limit_in_bytes": 4 * GB,
    "memory.usage_in_bytes": 3 * GB,
    "memory.stat": f"inactive_file 5\ntotal_inactive_file {15 * GB // 10}",
}
VERSION_2 = {"memory.max": 4 * GB, "memory.current": 3 * GB, "memory.stat": f"anon 5\ninactive_file {15 * GB // 10}"}
LAYOUTS = {
    "Docker, version 1": ("5:cpu,cpuacct:/docker/a\n4:memory:/docker/a", {"memory": VERSION_1}),
    "Docker, version 2": ("0::/", {"": VERSION_2}),
    "Slurm, version 1": (
        "4:memory:/job/step\n0::/",
        {"memory/job": VERSION_1, "memory/job/step": {"memory.limit_in_bytes": 2**63 - 4096}},
    ),
    "systemd, version 2": ("0::/user.slice/app", {"user.slice": VERSION_2, "user.slice/app": {"memory.max": "max"}}),
}


@pytest.fixture(autouse=True)
def large_computer(tmp_path, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * GB, available=60 * GB))
    monkeypatch.setattr(os, "cpu_count", lambda: 32)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    for name in (memory.SETTING, "SPATIALAPP_THREADS", "LOKY_MAX_CPU_COUNT"):
        monkeypatch.delenv(name, raising=False)


def write(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_text(f"{content}\n", "utf-8")


def test_without_control_groups_the_computer_s_memory_counts():
    assert machine.memory() == (64 * GB, 60 * GB)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_group_s_memory_limits_a_fit_and_the_number_of_workers(layout, tmp_path, monkeypatch):
    membership, groups = LAYOUTS[layout]
    write(tmp_path, {"cgroup": membership})
    for name, files in groups.items():
        write(tmp_path / name, files)
    monkeypatch.setattr(machine, "cores", lambda: 16)
    assert machine.memory() == (4 * GB, 2.5 * GB)
    assert memory.limit() == 3 * GB
    with local.new_pool(bytes_per_worker=GB) as pool:
        assert len(pool._workers) == 2


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": 200000, "cpu/cpu.cfs_period_us": 100000}, 2),
    ],
)
def test_cores_follow_the_affinity_and_the_quota(files, expected, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    write(tmp_path, files)
    real_open = open
    real_exists = os.path.exists

    def moved(path):
        return path.replace("/sys/fs/cgroup", str(tmp_path)) if isinstance(path, str) else path

    monkeypatch.setattr(builtins, "open", lambda path, *more, **named: real_open(moved(path), *more, **named))
    monkeypatch.setattr(os.path, "exists", lambda path: real_exists(moved(path)))
    assert cores() == expected
    with local.new_pool() as pool:
        assert len(pool._workers) == min(expected, 8)


def test_threads_share_one_heap():
    """glibc lists its heaps. Elsewhere there is nothing to set, and the call must do no harm."""
    program = (
        "import ctypes, threading; from spatialapp.machine import share_one_heap; share_one_heap();"
        "thread = threading.Thread(target=bytearray, args=(10_000,)); thread.start(); thread.join();"
    )
    has_glibc = platform.libc_ver()[0] == "glibc"
    listing = "ctypes.CDLL(None).malloc_stats()" if has_glibc else ""
    run = subprocess.run([sys.executable, "-c", program + listing], capture_output=True, text=True, check=True)
    assert run.stderr.count("Arena") == int(has_glibc)
