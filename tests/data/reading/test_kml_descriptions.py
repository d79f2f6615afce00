"""KML whose attributes are in the placemarks' descriptions."""

import zipfile
from html import escape

import pytest

import spatialapp as sa
from tests.data.helpers import said, written

AREAS = [("01001", "Doña Ana", 12400, 0.25), ("01003", "O'Neil & Sons", 30150, 0.5), ("10005", "a < b: c", 9800, 0.125)]
ROWS = "<tr><td>GEOID</td><td>{0}</td></tr><tr><td>place</td><td>{1}</td></tr><tr><td>people</td><td>{2}</td></tr>"
ROWS += "<tr><td>share</td><td>{3}</td></tr>"
FORMS = {
    "plain": f"<table>{ROWS}</table>",
    "nested under a title, with a script": (
        '<!DOCTYPE html><html xmlns:fo="x"><head><META http-equiv="Content-Type" content="text/html; charset=cp1252">'
        f"</head><body><table><tr><td>{{1}}</td></tr><tr><td><table>{ROWS}<tr><td>gone</td><td>&lt;Null&gt;</td></tr>"
        "</table></td></tr></table></body><script>var style = 'colour: red'</script></html>"
    ),
    "headings down the side": (
        "<center><table><tr><th colspan='2'><em>Attributes</em></th></tr>"
        + ROWS.replace("<tr><td>", "<tr bgcolor=''>\n<th>").replace("</td><td>", ":</th>\n<td> ")
        + "</table></center>"
    ),
    "titled columns": f"<table><thead><tr><th>Field</th><th>Value</th></tr></thead><tbody>{ROWS}</tbody></table>",
    "across": ("<TABLE><TR><TH>GEOID<TH>place<TH>people<TH>share<TR><TD>{0}<TD>{1}<TD>{2}<TD>{3}</TABLE>"),
    "lines": "GEOID: {0}<br>place: {1}<br/>people: {2}<BR>share: {3}",
    "bold, with equals": "<b>GEOID</b> = {0}<br><b>place</b> = {1}<br><b>people</b> = {2}<br><b>share</b> = {3}<br>",
    "list": "<h4>a</h4><ul><li><b>GEOID</b>: {0}</li><li>place: {1}</li><li>people: {2}</li><li>share: {3}</li></ul>",
    "text": "GEOID: {0}\nplace: {1}\npeople: {2}\nshare: {3}\nSee https://example.org",
}


def kml(descriptions, more=""):
    placemarks = []
    for x, description in enumerate(descriptions):
        ring = f"{x},0 {x + 1},0 {x + 1},1 {x},1 {x},0"
        shape = (
            f"<Polygon><outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs>"
        )
        about = f"<name>n{x}</name><description>{description}</description>{more.format(x)}"
        placemarks.append(f"<Placemark>{about}{shape}</Polygon></Placemark>")
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(placemarks)}</Document></kml>'


def described(form, areas=AREAS):
    return [FORMS[form].format(*(escape(str(value)) for value in area)) for area in areas]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("wrap", ["<![CDATA[{}]]>".format, escape], ids=["cdata", "escaped"])
def test_every_form_of_description_gives_the_same_columns(tmp_path, form, wrap):
    study = sa.load(written(tmp_path, "m.kml", kml(map(wrap, described(form)))), id="GEOID")
    ids, places, people, shares = map(list, zip(*AREAS, strict=True))
    assert list(study.ids) == ids and study.table["place"].tolist() == places
    assert study.table["people"].tolist() == people and study.table["share"].tolist() == shares
    assert set(study.table) - {"description"} == {"Name", "place", "people", "share"}
    assert "Read 4 columns from the placemarks' descriptions" in said(study)


def test_a_kmz_keeps_markup_in_a_value_as_text(tmp_path):
    hostile = "<img src=x onerror=alert(1)>"
    with zipfile.ZipFile(tmp_path / "m.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(map(escape, described("plain", [("01", hostile, 1, 1), ("02", "=1+1", 2, 2)]))))
    assert sa.load(tmp_path / "m.kmz", id="GEOID").table["place"].tolist() == [hostile, "=1+1"]


def test_free_text_gives_no_columns_and_real_attributes_prevail(tmp_path):
    prose = ["Note: flooded in 2020", "A hilly area", "Opens at 9:30"]
    assert list(sa.load(written(tmp_path, "m.kml", kml(prose)), id="Name").table) == ["description"]

    real = '<ExtendedData><Data name="GEOID"><value>real{}</value></Data></ExtendedData>'
    study = sa.load(written(tmp_path, "m.kml", kml(map(escape, described("plain")), real)), id="GEOID")
    assert study.ids == ("real0", "real1", "real2")


def test_numbers_whose_marks_could_be_either_are_not_read_as_decimals(tmp_path):
    areas = [("01", "a", "12.400", "0,25"), ("02", "b", "980", "1,5")]
    study = sa.load(written(tmp_path, "m.kml", kml(map(escape, described("plain", areas)))), id="GEOID")
    assert study.numbers("share").tolist() == [0.25, 1.5] and "people" not in study.table
    assert "Left out 'people', whose marks could be for thousands" in said(study)


def test_a_comma_for_thousands_beside_a_decimal_point_is_no_decimal_mark(tmp_path):
    areas = [("01", "a", "12,400", 1), ("02", "b", "980.5", 2)]
    study = sa.load(written(tmp_path, "m.kml", kml(map(escape, described("plain", areas)))), id="GEOID")
    assert "people" not in study.table and "Left out 'people'" in said(study)


def test_a_title_with_two_values_is_not_given_the_last(tmp_path):
    descriptions = [f"code: 0{k}\nIn 2019\ncases: {k}\nIn 2020\ncases: 5{k}\ncode: 0{k}" for k in (1, 2)]
    study = sa.load(written(tmp_path, "m.kml", kml(descriptions)), id="code")
    assert study.ids == ("01", "02") and "cases" not in study.table and "Left out 'cases'" in said(study)
