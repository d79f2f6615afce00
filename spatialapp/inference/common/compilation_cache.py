"""The folder of compiled models, which saves time and must never cost a fit.

JAX's own cache leaves half an entry when a fit is cancelled or the disk fills, and never replaces it. Here an entry is
written whole or not at all, and ends with its checksum. One that fails the check is compiled again and replaced.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import jax
from jax._src import compilation_cache
from platformdirs import user_cache_path

from spatialapp.errors import InputError
from spatialapp.writing import replacing

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CheckedCache:
    """What JAX asks of a cache: `get`, `put` and `_path`."""

    def __init__(self, folder: str) -> None:
        self._path = Path(folder)

    def get(self, key: str) -> bytes | None:
        """The compiled program, unless it is missing or damaged."""
        try:
            entry = self._file(key).read_bytes()
        except OSError:
            return None
        program = entry[:-_CHECKSUM_BYTES]
        checksum = entry[-_CHECKSUM_BYTES:]
        return program if checksum == hashlib.sha256(program).digest() else None

    def put(self, key: str, program: bytes) -> None:
        """Without room for it, the model is simply compiled again next time."""
        with suppress(InputError), replacing(self._file(key)) as new:
            new.write_bytes(program + hashlib.sha256(program).digest())

    def _file(self, key: str) -> Path:
        return self._path / f"{key}-cache"


def cache_in_use() -> CheckedCache | None:
    """None if there is none, or if it is the user's own."""
    folder = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    return CheckedCache(folder) if folder == str(_our_folder()) else None


def use_cache() -> None:
    """Have JAX keep compiled models in our folder. A cache that the user has set up for JAX is left alone."""
    folder = _our_folder()
    if folder is None or jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        # JAX has no public way to choose a cache. A version without this function would go on using its own.
        compilation_cache.get_file_cache = lambda path: (CheckedCache(path), path)  # type: ignore[assignment, return-value]


def _our_folder() -> Path | None:
    setting = os.environ.get("SPATIALAPP_CACHE")
    if setting == "off":
        return None
    return Path(setting) if setting else user_cache_path("spatialapp", appauthor=False) / "compiled"
