"""Reads each kind of export back, with libraries other than those that wrote it where there are any."""

import json
import re
import zipfile
from html.parser import HTMLParser
from xml.etree import ElementTree

import geopandas as gpd
import openpyxl
import xarray as xr

KINDS = ("html", "docx", "png", "svg", "pdf", "csv", "xlsx", "tex", "gpkg", "geojson", "nc", "py", "ipynb")


class Page(HTMLParser):
    """The tags of a page, its visible text, and the data of its linked maps."""

    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.text = ""
        self.linked = None
        self._inside = None
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self._inside = tag, dict(attrs)
        self.tags.append(self._inside)

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, data):
        tag, attrs = self._inside or ("", {})
        if attrs.get("id") == "linked-data":
            self.linked = json.loads(data)
        elif tag not in ("script", "style"):
            self.text += data + "\n"


def xml_text(content):
    return " ".join(" ".join(ElementTree.fromstring(content).itertext()).split())


def sheets(path):
    return {sheet.title: list(sheet.iter_rows()) for sheet in openpyxl.load_workbook(path)}


def excel_cells(path):
    rows = [row for rows in sheets(path).values() for row in rows]
    return [cell for row in rows for cell in row]


def content(path):
    """All that a file holds, as text, but for the time at which it was made and arbitrary ids."""
    match path.suffix:
        case ".html":
            page = Page(path)
            pictures = [attrs["src"] for tag, attrs in page.tags if tag == "img"]
            return page.text + re.sub(r'"p\d+"', "", json.dumps([page.linked, pictures], ensure_ascii=False))
        case ".docx":
            with zipfile.ZipFile(path) as parts:
                pictures = [str(part.CRC) for part in parts.infolist() if "media" in part.filename]
                return xml_text(parts.read("word/document.xml")) + " ".join(pictures)
        case ".svg":
            return xml_text(path.read_bytes().split(b"</metadata>")[1].join([b"<svg xmlns:xlink='x'>", b""])) + "".join(
                re.findall(r"fill: #\w+", path.read_text("utf-8"))
            )
        case ".xlsx":
            return "\n".join(str(cell.value) for cell in excel_cells(path))
        case ".gpkg" | ".geojson":
            return gpd.read_file(path).to_csv()
        case ".nc":
            with xr.open_datatree(path) as tree:
                return str([group.to_dict() for group in tree.to_dict().values()])
        case ".png" | ".pdf":
            return re.sub(r"/CreationDate \(.*?\)", "", path.read_bytes().decode("latin-1"))
    return path.read_text("utf-8-sig")
