"""The server's disk is open to the person who launched the app, and closed to the visitors of a shared one."""

import asyncio
import shutil
from dataclasses import replace

import panel_material_ui as ui
import pytest

import spatialapp as sa
from spatialapp.data.reading import access
from spatialapp.errors import InputError
from spatialapp.layouts.document.uploads import Upload
from spatialapp.layouts.frame.shell import Shell
from spatialapp.layouts.steps.data.from_disk import contents
from spatialapp.layouts.widgets.upload import UploadButton
from tests.export.simulated import whole
from tests.layouts.headless import showing_project
from tests.support import ROOT

EXAMPLE = ROOT / "sample_data" / "north-carolina-sids"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "confidential é")


@pytest.fixture
def confine(monkeypatch):
    monkeypatch.setattr(access, "_confined", False)
    return access.confine


def labelled(shell, kind, label):
    return [each for each in shell._stage.body.select(kind) if each.label == label]


def test_the_owner_opens_a_map_and_a_table_by_path(folder):
    shell = Shell()
    (path,) = labelled(shell, ui.TextInput, "Path of the file")
    (kind,) = labelled(shell, ui.Select, "Open as")

    async def open_both():
        for role, typed in (("Map", f' "{folder / "map.geojson"}"'), ("Table", str(folder / "data.csv"))):
            kind.value = role
            path.value = typed
            labelled(shell, ui.Button, "Open")[0].clicks += 1
        while not (shell.state.study and "sids_1974" in shell.state.study.table):
            await asyncio.sleep(0.05)

    asyncio.run(asyncio.wait_for(open_both(), 60))
    assert len(shell.state.study.ids) == 100
    shell.state.close()


def test_a_path_brings_the_parts_of_a_shapefile_and_a_wrong_one_is_named(tmp_path):
    sa.example("north-carolina-sids").shapes.to_file(tmp_path / "nc.shp")
    assert {"nc.shp", "nc.shx", "nc.dbf", "nc.prj"} <= set(contents(str(tmp_path / "nc.shp")))
    for typed, words in (("", "Type or paste"), (str(tmp_path), "There is no file"), ("a\0b", "There is no file")):
        with pytest.raises(InputError, match=words):
            contents(typed)


def test_only_the_owner_sweeps_over_a_file_of_neighbours(tmp_path):
    screen = showing_project(replace(whole(), main="BYM2"), "Sensitivity")
    state = screen.state
    rook = state.study.with_neighbours("rook")
    rook.save_neighbours(path := tmp_path / "links.gal")
    screen["What to vary"] = "The neighbours"
    screen["Rules or files to try, one per line"] = f'queen\n"{path}"'
    panel = screen.shell.steps["Sensitivity"]._sweep
    assert panel.plan().tasks()[str(path)].args[0].neighbours.pairs.tolist() == rook.neighbours.pairs.tolist()
    state.on_own_computer = False
    with pytest.raises(InputError, match="is not a rule"):
        panel.plan()


def test_a_visitor_has_no_such_control():
    shell = Shell(shared=True)
    assert shell._stage.body.select(UploadButton) and not labelled(shell, ui.TextInput, "Path of the file")


def test_a_shared_server_reads_only_examples_and_uploads(folder, confine):
    confine()
    study = sa.example("north-carolina-sids")
    assert len(Upload("map", {"map.geojson": (folder / "map.geojson").read_bytes()}).read().result.features) == 100
    for path in (folder / "data.csv", folder / "absent.csv", EXAMPLE / ".." / ".." / "README.md"):
        for read in (sa.load, sa.read_project, study.with_neighbours):
            with pytest.raises(InputError, match="opens no file by its path"):
                read(path, **{"id": "area_id"} if read is sa.load else {})


def test_the_script_of_an_uploaded_project_does_not_look_for_its_files_on_the_server(folder, confine, tmp_path):
    sa.Project({}, study=sa.load(folder / "map.geojson", folder / "data.csv", id="area_id")).save(tmp_path / "p.zip")
    project = replace(sa.read_project(tmp_path / "p.zip"), path=None)
    script = tmp_path / "analysis.py"
    project.export(script)
    assert folder.name in script.read_text("utf-8")
    confine()
    project.export(script)
    assert folder.name not in script.read_text("utf-8")
