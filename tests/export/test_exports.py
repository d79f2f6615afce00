"""Each export holds the fit's results and its marks, and users' text stays text."""

import ast
import json
import os
import re
import zipfile
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

import geopandas as gpd
import mapclassify
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from arviz_stats import ess
from PIL import Image

import spatialapp as sa
from spatialapp.export import methods
from spatialapp.export.figures.scale_bar import ground_metres
from spatialapp.export.formats import table_files
from spatialapp.export.release.classing import SCHEMES
from spatialapp.export.release.released_fit import apply_rule
from spatialapp.export.release.sheets import Sheet
from spatialapp.export.release.subject import Subject
from spatialapp.inference.samplers import SAMPLERS
from spatialapp.models.terms import TERMS
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.layers import Layer
from spatialapp.writing import replacing
from tests.export.reading import KINDS, Page, content, excel_cells, sheets
from tests.export.simulated import COUNTS, COVARIATE, FORMULA, MARKUP, TEX, WHOLE, command, sound, whole, write_inputs


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Every kind of export of the main fit, which is not usable, from the command line."""
    folder = tmp_path_factory.mktemp("exports")
    targets = [part for kind in KINDS for part in ("--to", folder / f"out.{kind}")]
    done = command("export", WHOLE, *targets, "--title", f"{MARKUP} {TEX}")
    assert done.exit_code == 0, done.output
    return lambda kind: folder / f"out.{kind}"


@pytest.mark.parametrize("kind", KINDS)
def test_every_export_is_marked(kind, tmp_path):
    fit = whole().fits["queen"]
    path = tmp_path / f"out.{kind}"
    fit = replace(fit, diagnostics=replace(fit.diagnostics, verdict="do_not_use", max_rhat=2.0, divergences=0))
    sa.Project({"old": fit}, study=whole().study).export(path)
    assert "Do not use this fit" in (text := content(path)) and "Out of date" in text
    if kind not in ("html", "docx"):
        sound().export(path)
        assert not re.search("Do not use|Run longer|Out of date", content(path))


def test_a_marked_map_shows_it_in_red(tmp_path, out):
    sound().export(tmp_path / "sound.png")
    pictures = [Image.open(path) for path in (out("png"), tmp_path / "sound.png")]
    red = [(np.asarray(picture.convert("RGB")) == (0xB3, 0x26, 0x1E)).all(axis=2).sum() for picture in pictures]
    assert red[0] > 3000 and red[1] == 0 and pictures[0].info["dpi"] == pytest.approx((300, 300), abs=0.01)


def test_tables_and_gis_files_hold_the_results(out):
    fit = whole().fit()
    tables = [pd.read_csv(out("csv")), pd.read_excel(out("xlsx"), "Areas", engine="openpyxl")]
    features = [gpd.read_file(out(kind)) for kind in ("gpkg", "geojson")]
    for table in (*tables, *features):
        assert list(table["id"]) == list(fit.study.ids) and list(table["count"]) == COUNTS
        for name in ("observed", "fitted_mean", "fitted_upper", "exceedance", "bym2_mean"):
            np.testing.assert_allclose(table[name], fit.areas()[name], rtol=1e-6)
    assert features[0].crs == 27700 and features[1].crs == 4326
    for each in features:
        assert shapely.hausdorff_distance(each.to_crs(27700).geometry.values, fit.study.shapes.values).max() < 0.1
    assert {"Parameters", "Ledger", "Comparison", "Sensitivity", "Search", "Simulation"} < set(sheets(out("xlsx")))


def test_a_panel_has_a_row_for_each_period_and_a_map_of_any(tmp_path):
    fit = sound("varying")
    fit.export([tmp_path / name for name in ("a.gpkg", "a.xlsx", "a.nc", "a.docx", "a.svg")], period=2022)
    features = gpd.read_file(tmp_path / "a.gpkg")
    assert list(features["time"]) == [2021, 2022, 2023] * 19 and features.geometry[3] == features.geometry[5]
    assert {"Trend", "Selection"} < set(sheets(tmp_path / "a.xlsx")) and ", 2022" in content(tmp_path / "a.svg")
    words = content(tmp_path / "a.docx")
    assert all(part in words for part in ("Over time", "Bayesian selection", "Cai B", "standardised", "as intervals"))


def test_arviz_opens_the_draws(out):
    with xr.open_datatree(out("nc")) as draws:
        np.testing.assert_array_equal(draws["posterior"]["bym2.sd"], whole().fit().values("bym2.sd"))
        assert draws["areas"]["fitted"].dims == ("chain", "draw", "area")
        assert float(ess(draws)["Intercept"]) == pytest.approx(whole().fit().summary().at["Intercept", "ess"], rel=0.05)


def test_no_cell_is_a_live_formula(out, tmp_path):
    cells = excel_cells(out("xlsx"))
    assert {FORMULA, COVARIATE} < {cell.value for cell in cells} and not [c for c in cells if c.data_type == "f"]
    assert list(pd.read_csv(out("csv"))["name"][:4]) == [MARKUP, f"'{FORMULA}", TEX, "Ñuble\x07"]
    for what in ("areas", "parameters", "sensitivity"):
        whole().export(tmp_path / "a.csv", what=what)
        text = pd.read_csv(tmp_path / "a.csv", dtype=str, header=None).stack().dropna()
        assert not text[pd.to_numeric(text, errors="coerce").isna()].str.match("[-=+@]").any()


def test_no_name_becomes_markup(out, tmp_path):
    page = Page(out("html"))
    assert MARKUP in page.text and COVARIATE in page.text and MARKUP in [row[0] for row in page.linked["rows"]]
    tags = [tag for tag, _ in page.tags]
    assert "b" not in tags and tags.count("script") == 4
    assert all(attrs["src"].startswith("data:") for _, attrs in page.tags if "src" in attrs)
    assert MARKUP in content(out("docx")) and MARKUP in content(out("svg")) and r"$\input{x}$" in content(out("svg"))
    assert not [node for node in ElementTree.parse(out("svg")).iter() if re.search("(script|img)$", node.tag)]
    with zipfile.ZipFile(out("docx")) as parts:
        assert set(re.findall(r'w:instr="(\w+)', parts.read("word/document.xml").decode())) == {"SEQ"}
    whole().export(tmp_path / "a.tex", what="areas")
    text = content(tmp_path / "a.tex")
    assert r"\$\textbackslash{}input\{x\}\$ 5\% \& \_" in text and r"\input" not in text
    assert len({line.replace(r"\&", "").count("&") for line in text.splitlines() if line.startswith("a000")}) == 1


def test_no_name_becomes_code(tmp_path):
    name = '"""\nimport os; os.remove("x")\r#\u2028'
    fit = replace(sound(), study=replace(sound().study, name=name))
    sa.Project({name: fit, "class": fit, "sa": fit}).export([tmp_path / "a.py", tmp_path / "a.ipynb"])
    cells = json.loads(content(tmp_path / "a.ipynb"))["cells"]
    for code in (content(tmp_path / "a.py"), "\n".join(cell["source"] for cell in cells[1:])):
        nodes = list(ast.walk(ast.parse(code)))
        assert [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names] == ["spatialapp"]
        assert name in [node.value for node in nodes if isinstance(node, ast.Constant)]


def test_the_report_has_every_part_and_cites_what_was_run(out):
    for text in (content(out("docx")), content(out("html"))):
        parts = ("ledger", "Moran's I", "log μ =", "half_normal(1)", "Verdict", "Checks", "Methods", "seed 7")
        found = (whole().sweeps["BYM2"], whole().searches["BYM2"], whole().simulation)
        assert all(part in text for part in (*parts, *(each.sentence for each in found), "Riebler A", "Latouche A"))
        assert whole().study.sources[0].sha256 in text and "Knorr-Held" not in text and "Leroux" not in text
        assert "BYM2: spatial share" in text and "bym2.mixing" not in text and "'lag'" in text
    assert set(methods.TERMS) == set(TERMS) and set(methods.SAMPLERS) == set(SAMPLERS) - {"auto"}


@pytest.mark.parametrize("scheme", sorted(set(SCHEMES) - {"pretty"}))
def test_classes_divide_the_areas_as_mapclassify_does(scheme):
    values = np.random.default_rng(1).lognormal(size=150)
    sheet = Sheet.of(Layer("", values, colours.sequential(values))).classed(scheme)
    theirs = getattr(mapclassify, SCHEMES[scheme])(values).yb
    assert list(pd.factorize(sheet.codes, sort=True)[0]) == list(pd.factorize(theirs, sort=True)[0])
    assert len(set(sheet.classes.colours)) == len(sheet.classes.labels)


def test_fixed_breaks_keep_relative_risks_diverging_from_one(tmp_path):
    values = np.array([0.4, 0.95, 1.0, 1.3, 2.0, np.nan])
    sheet = Sheet.of(Layer("", values, colours.relative(values))).classed("0.9, 1.1, 1.5, 2")
    assert list(sheet.codes[:5]) == [0, 1, 1, 2, 4] and sheet.classes.colours[1] == "#f7f7f7"
    sound().export(tmp_path / "map.svg", classes=[5, 7.5])
    assert all(words in content(tmp_path / "map.svg") for words in ("under 5", "5 to 7.5", "7.5 or more", "1 km"))


def test_the_scale_bar_measures_the_ground():
    """In Mercator at 60° north, a metre of map is half a metre of ground."""
    squares = gpd.GeoSeries([shapely.box(k, 59.5, k + 1, 60.5) for k in (0, 1)], crs=4326).to_crs(3857)
    study = sa.load(gpd.GeoDataFrame({"id": ["a", "b"]}, geometry=squares), id="id")
    assert ground_metres(study, squares.union_all().centroid.coords[0], 100) == pytest.approx(0.5, rel=0.005)


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("a.doc", [], "Did you mean '.docx'"),
        ("absent/a.csv", [], "does not exist"),
        ("a.csv", ["--what", "trend"], "Choose from: 'areas'"),
        ("a.csv", ["--classes", "quantiles"], "only for .png"),
        ("a.png", ["--classes", "2, 1"], "rising breaks"),
        ("a.png", ["--classes", "quantiles:40"], "2 to 9"),
        ("a.png", ["--what", "bym2_sign", "--classes", "pretty"], "categories"),
        ("a.png", ["--period", "2021"], "no periods"),
        ("a.png", ["--fit", "panel", "--period", "1999"], "no period '1999'"),
        ("a.py", ["--fit", "none"], "no fit in this project"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(name, flags, words, tmp_path):
    refused = command("export", WHOLE, "--to", tmp_path / name, *flags)
    assert refused.exit_code == 2 and words in refused.stderr and not list(tmp_path.iterdir())


def test_an_export_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(path, *_):
        path.write_text("half", "utf-8")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(table_files, "write_csv", fail)
    (path := tmp_path / "a.csv").write_text("old", "utf-8")
    with pytest.raises(sa.InputError, match="No space left"):
        whole().export(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text("utf-8") == "old"


def test_nothing_is_written_over_an_input(tmp_path):
    write_inputs(tmp_path)
    table = tmp_path / "cases.csv"
    before = (tmp_path / "cases.csv").read_bytes()
    study = sa.load(tmp_path / "map.gpkg", table, id="code", drop_unmatched=True)
    project = sa.Project(study=study)
    for write in (project.save, partial(project.save, data=False), project.export, study.save_neighbours):
        with pytest.raises(sa.InputError, match="one of this analysis's inputs"):
            write(table)
    data = "--map", tmp_path / "map.gpkg", "--table", table, "--id", "code", "--drop-unmatched"
    assert "inputs" in command("fit", *data, "--formula", "cases ~ 1", "--out", table).stderr
    assert table.read_bytes() == before


def test_a_gis_file_goes_into_a_folder_of_any_name(tmp_path):
    (folder := tmp_path / "!work").mkdir()
    sound().export(folder / "a.gpkg")
    assert gpd.read_file((folder / "a.gpkg").rename(tmp_path / "a.gpkg"))["count"].tolist() == COUNTS


def test_one_period_of_a_panel_is_refused_where_all_are_needed(tmp_path):
    fit = whole().fits["panel"]
    view = fit.period(2022)
    for use in (lambda: view.export(tmp_path / "a.csv"), sa.compare({"a": view, "b": fit}).pairs):
        with pytest.raises(sa.InputError, match="needs the whole fit"):
            use()


def test_the_methods_call_rates_standardised_only_if_they_are():
    fit = whole().fits["panel"]
    crude = replace(fit.study, strata=replace(fit.study.strata, own=("cases",)), suppressed=fit.study.suppressed[:0])
    for study, wanted in ((fit.study, True), (crude, False)):
        shown = apply_rule(Subject.of(sa.Project({"a": replace(fit, study=study)})))
        assert ("standardised" in methods.Methods(shown).paragraphs(None)[0]) is wanted


def test_a_file_that_is_open_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    real = os.replace
    refusals = [PermissionError(13, "in use")]

    def replace_once_closed(*paths):
        if refusals:
            raise refusals.pop()
        real(*paths)

    monkeypatch.setattr(os, "replace", replace_once_closed)
    with replacing(path := tmp_path / "a.csv") as new:
        new.write_bytes(b"new")
    assert path.read_bytes() == b"new" and not refusals
