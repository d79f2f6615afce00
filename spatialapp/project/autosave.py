"""The private folder in which the app keeps work as it goes.

Each analysis is a folder that holds an unzipped project file, so a save writes only the arrays that are new and then
swaps the manifest. Listing the folders loads no scientific library.
"""

import copy
import hashlib
import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import platformdirs
import psutil

from spatialapp.errors import InputError
from spatialapp.writing import NoRoom, replacing

if TYPE_CHECKING:
    from spatialapp.project.project import Project

SETTING = "SPATIALAPP_AUTOSAVE"
KEPT_DAYS = 30
_ABOUT, _HOLDER, _OFF = "about.json", "holder.json", "off"


def new_key() -> str:
    return secrets.token_hex(16)


def is_key(text: object) -> bool:
    return isinstance(text, str) and bool(re.fullmatch(r"[0-9a-f]{32}", text))


@dataclass(frozen=True)
class Kept:
    """An analysis that can be carried on. `saved` is in seconds since the epoch."""

    key: str
    saved: float
    name: str
    contents: str


class Store:
    """The autosaves of the user who runs the app, or of one `visitor` to a shared server, known by a secret."""

    def __init__(self, visitor: str | None = None) -> None:
        setting = os.environ.get(SETTING, "")
        self.allowed = setting.lower() != "off"
        default = platformdirs.user_data_path("spatialapp", appauthor=False) / "autosave"
        self._root = Path(setting).expanduser() if setting and self.allowed else default
        owner = "own" if visitor is None else f"visitor-{hashlib.sha256(visitor.encode()).hexdigest()[:32]}"
        self.path = self._root / owner

    @property
    def on(self) -> bool:
        return self.allowed and not os.path.exists(self.path / _OFF)  # noqa: PTH110  (this one never raises)

    def turn(self, on: bool) -> None:
        try:
            self.prepare()
            (self.path / _OFF).unlink(missing_ok=True) if on else (self.path / _OFF).touch()
        except OSError as error:
            raise InputError(f"The setting could not be stored in '{self.path}' ({error.strerror}).") from None

    def prepare(self) -> None:
        self._root.mkdir(0o700, parents=True, exist_ok=True)
        self.path.mkdir(0o700, exist_ok=True)
        self.path.chmod(0o700)

    def kept(self) -> list[Kept]:
        """What no other running app has open, newest first. Anyone's work that has grown too old is deleted."""
        for owner in ("own", "visitor-*"):
            for slot in self._slots(self._root, f"{owner}/*"):
                with suppress(OSError):
                    if time.time() - slot.path.stat().st_mtime > KEPT_DAYS * 86400 and not slot.holder():
                        slot.delete()
        found = [slot.about() for slot in self._slots(self.path, "*") if slot.holder() in (None, os.getpid())]
        return sorted(filter(None, found), key=lambda kept: -kept.saved)

    def clear(self) -> None:
        slots = self._slots(self.path, "*")
        for slot in slots:
            slot.delete()
        if any(slot.path.exists() for slot in slots):
            raise InputError(f"Some files could not be deleted. Remove the folder '{self.path}' yourself.")

    def _slots(self, folder: Path, pattern: str) -> list["Slot"]:
        with suppress(OSError):
            return [Slot(self, path) for path in folder.glob(pattern) if self.allowed and is_key(path.name)]
        return []

    def slot(self, key: str) -> "Slot":
        assert is_key(key)
        return Slot(self, self.path / key)


class Slot:
    """The folder of one analysis."""

    def __init__(self, store: Store, path: Path) -> None:
        self.store, self.path, self.key = store, path, path.name
        self._writer: Any = None

    def about(self) -> Kept | None:
        with suppress(OSError, ValueError, TypeError):
            return Kept(self.key, **json.loads((self.path / _ABOUT).read_bytes()))
        return None

    def holder(self) -> int | None:
        """The running process that has this analysis open."""
        with suppress(OSError, ValueError, TypeError, psutil.Error):
            pid, started = json.loads((self.path / _HOLDER).read_bytes())
            process = psutil.Process(pid)
            if abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE:
                return int(pid)
        return None

    def release(self) -> None:
        with suppress(OSError):
            (self.path / _HOLDER).unlink()

    def delete(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def save(self, project: "Project") -> None:
        """A save that fails leaves the last one, and nothing else."""
        try:
            self.prepare()
            self._hold()
            self._put_project(project)
            self._put(_ABOUT, {"saved": time.time(), "name": project.data.name, "contents": project.contents})
        except NoRoom as error:
            raise self._not_saved(error.reason) from None
        except OSError as error:
            raise self._not_saved(error.strerror) from None

    def prepare(self) -> None:
        self.store.prepare()
        self.path.mkdir(0o700, exist_ok=True)

    def _not_saved(self, reason: str | None) -> InputError:
        return InputError(f"'{self.store.path}' could not be written to ({reason}).")

    def _put_project(self, project: "Project") -> None:
        from spatialapp.project.project_file import contents
        from spatialapp.project.storage.archive import MANIFEST, Writer

        (self.path / "arrays").mkdir(0o700, exist_ok=True)
        if self._writer and (self.path / MANIFEST).exists():
            # Until the new manifest is in place, the old writer is the one that knows what the disk holds.
            writer = copy.copy(self._writer)
        else:
            writer = Writer(self._create, f"{secrets.token_hex(4)}-")
        try:
            manifest = writer.manifest(lambda each: contents(each, project))
            self._put(MANIFEST, manifest)
        except Exception:
            with suppress(OSError, ValueError, KeyError):
                last = self.path / MANIFEST
                self._keep_only(json.loads(last.read_bytes())["checksums"] if last.exists() else ())
            raise
        self._writer = writer
        self._keep_only(manifest["checksums"])

    def _keep_only(self, arrays: Container[str]) -> None:
        for path in (self.path / "arrays").iterdir():
            if f"arrays/{path.name}" not in arrays:
                path.unlink()

    def read(self) -> "Project":
        from spatialapp.project.project_file import check_format, project_of, refusing
        from spatialapp.project.storage.archive import Reader

        with refusing("The autosaved work"):
            reader = Reader(self.path)
            check_format(reader, "The autosaved work")
            project = project_of(reader)
        # Work must open on a full disk too. The next save says what is wrong.
        with suppress(InputError):
            self._hold()
        return project

    def _hold(self) -> None:
        if self.holder() != os.getpid():
            self._put(_HOLDER, [os.getpid(), psutil.Process().create_time()])

    @contextmanager
    def _create(self, name: str) -> Iterator[IO[bytes]]:
        """An array is on the disk before any manifest names it, so that a power cut spoils neither."""
        with (self.path / name).open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())

    def _put(self, name: str, value: Any) -> None:
        with replacing(self.path / name, private=True) as new:
            new.write_text(json.dumps(value, allow_nan=False), "utf-8")
