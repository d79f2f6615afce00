"""The private folder in which the app keeps work as it goes.

Each analysis is a folder that holds an unzipped project file, so a save writes only the arrays that are new and then
swaps the manifest::

    autosave/
      own/ or visitor-HASH/    a `Store`: the work of one user
        off                    present while that user has turned autosave off
        KEY/                   a `Slot`: one analysis
          manifest.json, arrays/
          about.json           what the app lists it by
          holder.json          the process that has it open, and when that started

Listing the folders loads no scientific library, so the modules that read and write a project are imported late.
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
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING

import platformdirs
import psutil

from spatialapp.errors import InputError
from spatialapp.writing import NoRoom, replacing

if TYPE_CHECKING:
    from spatialapp.project.project import Project
    from spatialapp.project.storage.archive import Writer

# The environment variable that names another folder, or is "off".
SETTING = "SPATIALAPP_AUTOSAVE"
KEPT_DAYS = 30

_ABOUT = "about.json"
_HOLDER = "holder.json"
_OFF = "off"
_OWNER_ONLY = 0o700
_SECONDS_A_DAY = 86400
# Process ids are used again, so a holder must also have started at the same time, to within this many seconds.
_SAME_START = 2


def new_key() -> str:
    """A name for an analysis, or a secret for a visitor, that nobody can guess."""
    return secrets.token_hex(16)


def is_key(text: object) -> bool:
    """Whether a value, such as one from a browser, has the form of a key, and so is safe as the name of a folder."""
    return isinstance(text, str) and bool(re.fullmatch(r"[0-9a-f]{32}", text))


@dataclass(frozen=True)
class SavedAnalysis:
    """An analysis that can be carried on. `saved` is in seconds since the epoch."""

    key: str
    saved: float
    name: str
    contents: str


class Store:
    """The autosaves of the user who runs the app, or of one `visitor` to a shared server, known by a secret.

    `allowed` is false if the environment forbids autosaves, whatever the user chooses.
    """

    def __init__(self, visitor: str | None = None) -> None:
        setting = os.environ.get(SETTING, "")
        self.allowed = setting.lower() != "off"
        if setting and self.allowed:
            self._root = Path(setting).expanduser()
        else:
            self._root = platformdirs.user_data_path("spatialapp", appauthor=False) / "autosave"

        if visitor is None:
            self.path = self._root / "own"
        else:
            hashed_secret = hashlib.sha256(visitor.encode()).hexdigest()[:32]
            self.path = self._root / f"visitor-{hashed_secret}"

    @property
    def on(self) -> bool:
        """Whether work is to be saved."""
        return self.allowed and not os.path.exists(self.path / _OFF)  # noqa: PTH110  (this one never raises)

    def turn(self, on: bool) -> None:
        """Turn autosave on or off for this user, until it is turned again."""
        try:
            self.prepare()
            if on:
                (self.path / _OFF).unlink(missing_ok=True)
            else:
                (self.path / _OFF).touch()
        except OSError as error:
            raise InputError(f"The setting could not be stored in '{self.path}' ({error.strerror}).") from None

    def prepare(self) -> None:
        """Make the folder, for its owner's eyes only."""
        self._root.mkdir(_OWNER_ONLY, parents=True, exist_ok=True)
        self.path.mkdir(_OWNER_ONLY, exist_ok=True)
        self.path.chmod(_OWNER_ONLY)

    def slot(self, key: str) -> "Slot":
        """The place of one analysis, which need not exist yet."""
        assert is_key(key)
        return Slot(self, self.path / key)

    def kept(self) -> list[SavedAnalysis]:
        """What no other running app has open, newest first. Anyone's work that has grown too old is deleted."""
        self._delete_expired()
        free = [slot for slot in self._slots(self.path, "*") if slot.holder() in (None, os.getpid())]
        analyses = filter(None, (slot.about() for slot in free))
        return sorted(analyses, key=lambda analysis: -analysis.saved)

    def clear(self) -> None:
        """Delete all this user's autosaves."""
        slots = self._slots(self.path, "*")
        for slot in slots:
            slot.delete()
        if any(slot.path.exists() for slot in slots):
            raise InputError(f"Some files could not be deleted. Remove the folder '{self.path}' yourself.")

    def _delete_expired(self) -> None:
        for slot in (*self._slots(self._root, "own/*"), *self._slots(self._root, "visitor-*/*")):
            with suppress(OSError):
                age = time.time() - slot.path.stat().st_mtime
                if age > KEPT_DAYS * _SECONDS_A_DAY and not slot.holder():
                    slot.delete()

    def _slots(self, folder: Path, pattern: str) -> list["Slot"]:
        if not self.allowed:
            return []
        try:
            return [Slot(self, path) for path in folder.glob(pattern) if is_key(path.name)]
        except OSError:
            return []


class Slot:
    """The folder of one analysis."""

    def __init__(self, store: Store, path: Path) -> None:
        self.store = store
        self.path = path
        self.key = path.name
        # That of the last save, which knows which arrays the folder holds.
        self._writer: Writer | None = None

    def about(self) -> SavedAnalysis | None:
        """How to list the analysis, or None if no save of it has finished."""
        with suppress(OSError, ValueError, TypeError):
            return SavedAnalysis(self.key, **json.loads((self.path / _ABOUT).read_bytes()))
        return None

    def holder(self) -> int | None:
        """The id of the running process that has this analysis open."""
        with suppress(OSError, ValueError, TypeError, psutil.Error):
            pid, started = json.loads((self.path / _HOLDER).read_bytes())
            process = psutil.Process(pid)
            is_same_process = abs(process.create_time() - started) < _SAME_START
            if is_same_process and process.status() != psutil.STATUS_ZOMBIE:
                return int(pid)
        return None

    def release(self) -> None:
        """Let other apps open the analysis."""
        with suppress(OSError):
            (self.path / _HOLDER).unlink()

    def delete(self) -> None:
        """Remove as much of the folder as can be removed."""
        shutil.rmtree(self.path, ignore_errors=True)

    def prepare(self) -> None:
        """Make the folder, for its owner's eyes only."""
        self.store.prepare()
        self.path.mkdir(_OWNER_ONLY, exist_ok=True)

    def save(self, project: "Project") -> None:
        """Save the analysis, and hold it. A save that fails leaves the last one, and nothing else."""
        try:
            self.prepare()
            self._hold()
            self._write_project(project)
            self._write_json(_ABOUT, {"saved": time.time(), "name": _name_of(project), "contents": project.contents})
        except NoRoom as error:
            raise self._not_saved(error.reason) from None
        except OSError as error:
            raise self._not_saved(error.strerror) from None

    def read(self) -> "Project":
        """Open the analysis, and hold it."""
        from spatialapp.project.project_file import read_folder

        project = read_folder(self.path, "The autosaved work")

        # Work must open on a full disk too. The next save says what is wrong.
        with suppress(InputError):
            self._hold()
        return project

    def _not_saved(self, reason: str | None) -> InputError:
        return InputError(f"'{self.store.path}' could not be written to ({reason}).")

    def _hold(self) -> None:
        if self.holder() != os.getpid():
            self._write_json(_HOLDER, [os.getpid(), psutil.Process().create_time()])

    def _write_project(self, project: "Project") -> None:
        from spatialapp.project.project_file import manifest_of
        from spatialapp.project.storage.archive import MANIFEST, Writer

        (self.path / "arrays").mkdir(_OWNER_ONLY, exist_ok=True)
        manifest_path = self.path / MANIFEST
        if self._writer and manifest_path.exists():
            # Until the new manifest is in place, the old writer is the one that knows what the disk holds.
            writer = copy.copy(self._writer)
        else:
            # The prefix keeps new arrays apart from those that another writer left.
            writer = Writer(self._create_array_file, prefix=f"{secrets.token_hex(4)}-")

        try:
            manifest = writer.manifest(partial(manifest_of, project))
            self._write_json(MANIFEST, manifest)
        except Exception:
            self._delete_arrays_of_failed_save(manifest_path)
            raise

        self._writer = writer
        self._delete_arrays_except(manifest["checksums"])

    def _delete_arrays_of_failed_save(self, manifest_path: Path) -> None:
        with suppress(OSError, ValueError, KeyError):
            in_last_save = json.loads(manifest_path.read_bytes())["checksums"] if manifest_path.exists() else ()
            self._delete_arrays_except(in_last_save)

    def _delete_arrays_except(self, names: Container[str]) -> None:
        for path in (self.path / "arrays").iterdir():
            if f"arrays/{path.name}" not in names:
                path.unlink()

    @contextmanager
    def _create_array_file(self, name: str) -> Iterator[IO[bytes]]:
        """An array is on the disk before any manifest names it, so that a power cut spoils neither."""
        with (self.path / name).open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())

    def _write_json(self, name: str, value: object) -> None:
        with replacing(self.path / name, private=True) as new:
            new.write_text(json.dumps(value, allow_nan=False), "utf-8")


def _name_of(project: "Project") -> str:
    """What tells an analysis from others on the same map: its title, or else its outcome and its table."""
    study = project.data
    draft = project.draft
    if draft and draft.exporting.get("title"):
        return draft.exporting["title"]

    data = study.loading.get("table", {}).get("file") or study.name
    name = f"{draft.roles.outcome} in {data}" if draft and draft.roles.outcome and "id" in study.loading else data
    return ", ".join([name, *study.loading.get("where", ())])
