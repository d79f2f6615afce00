"""Files with several tables, and dBase tables, by clicking."""

import pandas as pd
import pyogrio

from tests.data.helpers import squares
from tests.layouts.headless import Screen


def on_squares():
    screen = Screen()
    screen.give("Map", "m.geojson", squares().to_crs(4326).to_json(drop_id=True))
    return screen


def test_one_of_a_files_tables_is_chosen_by_its_button():
    screen = on_squares()
    screen.give("Table", "t.csv", "code,births\na,10\nb,20\nc,30\n\ncode,deaths\na,1\nb,3\nc,2\n")
    screen.press("Read “code, deaths” (row 6)")
    assert screen.state.study.table["deaths"].tolist() == [1, 3, 2] and screen["Header row"] == "6"


def test_the_encoding_of_a_dbase_table_can_be_corrected(tmp_path):
    towns = ["Łódź", "Kraków", "Poznań"]
    table = pd.DataFrame({"code": list("abc"), "town": towns, "cases": [1, 3, 2]})
    pyogrio.write_dataframe(table, tmp_path / "t.dbf", encoding="cp1250")
    screen = on_squares()
    screen.give("Table", "t.dbf", (tmp_path / "t.dbf").read_bytes())
    screen["Encoding"] = "Central European (1250)"
    assert screen.state.study.table["town"].tolist() == towns
