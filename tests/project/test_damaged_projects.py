"""A damaged project is called damaged, and a small file cannot take a great deal of memory."""

import json
import os
import tracemalloc
import zipfile
from io import BytesIO

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp import machine
from spatialapp.project.storage import archive
from tests.export.simulated import ONE_FIT, WHOLE, assert_same, command

MB = 10**6


def test_a_flipped_bit_is_refused_or_changes_nothing(tmp_path):
    """Half of the flips are in the headers of the zip and its arrays, which are parsed before any checksum is known."""
    sound = sa.read_fit(ONE_FIT)
    path = tmp_path / "fit.spatialapp"
    rng = np.random.default_rng(0)
    sound.save(path)
    content = path.read_bytes()
    rounds = 2 * int(os.environ.get("SPATIALAPP_FUZZ", 40))
    with zipfile.ZipFile(path) as zipped:
        starts = [member.header_offset for member in zipped.infolist()[:-1]]
    in_headers = rng.choice(starts, rounds) + rng.integers(0, 150, rounds)
    last_brace = content.index(b"}", content.rindex(b"\x93NUMPY"))
    refused = 0
    for place in (last_brace, *in_headers, *rng.integers(0, len(content), rounds)):
        flipped = bytearray(content)
        flipped[place] ^= 1 << rng.integers(8)
        path.write_bytes(flipped)
        try:
            assert_same(sa.read_fit(path), sound)
        except sa.InputError as error:
            assert "is damaged" in str(error)
            refused += 1
    assert refused > rounds


def npy(values):
    np.save(stream := BytesIO(), values)
    return stream.getvalue()


def zipped(manifest, array=b""):
    with zipfile.ZipFile(stream := BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr(archive.MANIFEST, manifest if isinstance(manifest, bytes) else json.dumps(manifest))
        file.writestr("arrays/0.npy", array)
    return stream


def read_table(stream):
    reader = archive.Reader(zipfile.ZipFile(stream))
    return reader.frame(reader.manifest)


def table_of(*columns):
    named = [{"name": k} | column for k, column in enumerate(columns)]
    return {"index": {"array": "arrays/0.npy"}, "index_name": None, "columns": named}


SWOLLEN = {
    "a long manifest": lambda: zipped(b"[" + b" " * 40 * MB + b"]"),
    "a manifest of many lists": lambda: zipped(b"[" + b"[]," * MB + b"[]]"),
    "an array of zeros": lambda: zipped(table_of(), npy(np.zeros(5 * MB))),
    "one array named many times": lambda: zipped(table_of(*[{"array": "arrays/0.npy"}] * 500), npy(np.zeros(10**5))),
    "one text in many rows": lambda: zipped(
        table_of({"values": ["x" * 10_000], "positions": "arrays/0.npy", "text": True}), npy(np.zeros(10**5, "i4"))
    ),
}


@pytest.mark.parametrize("kind", SWOLLEN)
def test_a_file_that_swells_is_refused_before_the_memory_is_spent(kind, monkeypatch):
    monkeypatch.setattr(archive, "ALWAYS_ALLOWED", 10 * MB)
    stream = SWOLLEN[kind]()
    tracemalloc.start()
    try:
        with pytest.raises(archive.TooLarge):
            read_table(stream)
        assert tracemalloc.get_traced_memory()[1] < 15 * MB
    finally:
        tracemalloc.stop()


def test_the_command_line_refuses_a_swollen_manifest(tmp_path):
    (path := tmp_path / "small.spatialapp").write_bytes(zipped(b"[" + b"[]," * 5 * MB + b"[]]").getvalue())
    refused = command("show", path)
    assert refused.exit_code == 2 and "is damaged or has been altered: it unpacks to far more" in refused.stderr


@pytest.mark.parametrize(("sound", "altered"), [(b"(3,), }        ", b"(9999999999,),}"), (b"}", b"|")])
def test_an_array_whose_header_is_wrong_is_damage_even_without_checksums(sound, altered):
    with pytest.raises(ValueError, match=r"reshape|header"):
        read_table(zipped(table_of(), npy(np.zeros(3)).replace(sound, altered)))


def test_real_projects_open_on_their_size_alone_if_the_computer_can_hold_them(tmp_path, monkeypatch):
    """With no fixed allowance, a small project is judged as a large one is."""
    monkeypatch.setattr(archive, "ALWAYS_ALLOWED", 0)
    assert len(sa.read_project(WHOLE).fits) == 5

    (replicates,) = next(iter(sa.read_project(WHOLE).simulation.results.values())).values()
    rng = np.random.default_rng(0)
    numbers = list(replicates.select_dtypes(float))
    many = [replicates.assign(**{name: rng.normal(0.2, 0.01, 2) for name in numbers}) for _ in range(300)]
    archive.write(tmp_path / "simulation", lambda writer: {"results": list(map(writer.frame, many))})
    with zipfile.ZipFile(tmp_path / "simulation") as file:
        reader = archive.Reader(file)
        pd.testing.assert_frame_equal(reader.frame(reader.manifest["results"][-1]), many[-1])

    monkeypatch.setattr(machine, "memory", lambda: machine.Memory(total=10**5, free=10**5))
    with pytest.raises(sa.InputError, match="does not fit in the free memory"):
        sa.read_project(WHOLE)
