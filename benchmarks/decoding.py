"""The trial behind the choice of chardet to name encodings, and of Arrow to parse CSV.

    pip install charset-normalizer chardetng-py faust-cchardet beautifulsoup4 clevercsv
    python benchmarks/decoding.py [FOLDER...]

Candidates that are not installed are left out. The files are made here, from place names in the forms that people save.
The text files under each FOLDER, which must be UTF-8 or Windows-1252, are tried as they are.
"""

import csv
import importlib
import importlib.util
import io
import logging
import sys
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from spatialapp.data.reading.decoding import CANDIDATES, WINDOWS, decode
from spatialapp.data.reading.delimited import split_rows

WESTERN = [
    *("Nariño", "Chocó", "Bogotá", "São Paulo", "Goiânia", "Maranhão", "Côte-d’Or", "Ariège", "L’Haÿ", "Bœuf"),
    *("München", "Gießen", "Köln", "Århus", "Tromsø", "Jämtland", "Ísafjörður", "Þingvellir", "Forlì", "Ynys Môn"),
    *("Šiauliai", "ÑUÑOA", "ÉVORA", "AÇÃO", "José", "0–4", "£5", "5 €", "µg/m³", "1\xa0234", "Nº 3", "Meta"),
]
OTHER_CODE_PAGES = {
    "cp1250": ["Łódź", "Płock", "Kraków", "Plzeň", "Győr"],
    "cp1251": ["Москва", "Тверь", "Тула", "Казань"],
    "cp1253": ["Αθήνα", "Πάτρα", "Λάρισα"],
    "cp1254": ["İstanbul", "Muğla", "Şanlıurfa"],
    "cp932": ["東京", "大阪", "北海道"],
    "gb18030": ["北京", "上海", "广东"],
    "cp949": ["서울", "부산", "대구"],
    "mac-roman": ["Nariño", "Chocó", "Bogotá"],
    "cp850": ["Nariño", "Chocó", "Bogotá"],
}
WIDE_OR_MARKED = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


class Sample(NamedTuple):
    group: str
    raw: bytes
    text: str


def tables_of(names):
    """As a spreadsheet saves it, and with a name as the very last thing in the file."""
    yield "code,name,cases\r\n" + "".join(f"{k},{name},{7 * k}\r\n" for k, name in enumerate(names))
    yield "code;name\n" + "\n".join(f"{k};{name}" for k, name in enumerate(names))


def other_forms_of(names):
    rows = "".join(f"{k},{name}\n" for k, name in enumerate(names))
    yield "code,name\n" + "1,Meta\n" * 40_000 + rows
    yield "code,name\n" + "1,Meta\n" * 40_000 + rows.rstrip("\n")
    yield f"MZ,name\n{rows}"  # starts as a Windows program does
    yield "\n".join(["name", *names])  # the text of a shapefile
    yield '{"features": [' + ", ".join(f'{{"properties": {{"name": "{name}"}}}}' for name in names) + "]}"
    for declared in ("UTF-8", "windows-1252"):
        yield f'<?xml version="1.0" encoding="{declared}"?><kml><name>{" ".join(names)}</name></kml>'


def padded_forms_of(names):
    yield "code,name\n" + "".join(f"{k},{name}\n" for k, name in enumerate(names)) + "\x1a"
    for padding in ("\0", "\0\0\0\0\0"):
        yield "code,name,cases\n" + "".join(f"{k},{name}{padding},{k}\n" for k, name in enumerate(names * 9))


def make_samples(folders):
    lists = [[name] for name in WESTERN] + [WESTERN[start : start + 4] for start in range(0, len(WESTERN), 4)]
    for names in lists:
        for text in [*tables_of(names), *other_forms_of(names)]:
            yield Sample("Windows-1252", text.encode(WINDOWS), text)
            yield Sample("Unicode", text.encode(), text)
        for text in padded_forms_of(names):
            yield from (Sample("padded", text.encode(encoding), text) for encoding in (WINDOWS, "utf-8"))

    for names in [*lists, *OTHER_CODE_PAGES.values()]:
        for text in tables_of(names):
            yield from (Sample("Unicode", text.encode(encoding), text) for encoding in WIDE_OR_MARKED)
    for encoding, names in OTHER_CODE_PAGES.items():
        yield from (Sample("other code pages", text.encode(encoding), text) for text in tables_of(names))

    for path in (path for folder in folders for path in sorted(Path(folder).rglob("*"))):
        if path.suffix in (".csv", ".tsv", ".txt", ".geojson", ".kml", ".gal"):
            raw = path.read_bytes()
            is_utf8 = raw.decode(errors="ignore").encode() == raw
            yield Sample("folders", raw, raw.decode("utf-8-sig" if is_utf8 else WINDOWS))


def as_named(raw, encoding):
    return raw.decode(encoding, "replace") if encoding else ""


def by_chardet(chardet, raw, encodings=None):
    return as_named(raw, chardet.detect(raw, max_bytes=len(raw), include_encodings=encodings)["encoding"])


def by_normalizer(normalizer, raw, **options):
    return str(normalizer.from_bytes(raw, **options).best() or "")


# Each is the module that it needs, and a function of that module and the bytes.
DECODERS = {
    "chardet": ("chardet", by_chardet),
    "chardet, Unicode or 1252": ("chardet", lambda module, raw: by_chardet(module, raw, CANDIDATES)),
    "the same, or 1251 or CJK": (
        "chardet",
        lambda module, raw: by_chardet(module, raw, [*CANDIDATES, "cp1251", "cp932", "gb18030", "cp949"]),
    ),
    "charset-normalizer": ("charset_normalizer", by_normalizer),
    "the same, Unicode or 1252": (
        "charset_normalizer",
        lambda module, raw: by_normalizer(
            module, raw, cp_isolation=list(CANDIDATES), threshold=100, preemptive_behaviour=False
        ),
    ),
    "chardetng-py": ("chardetng_py", lambda module, raw: as_named(raw, module.detect(raw, allow_utf8=True))),
    "faust-cchardet": ("cchardet", lambda module, raw: as_named(raw, module.detect(raw)["encoding"])),
    "UnicodeDammit": (
        "bs4",
        lambda module, raw: module.UnicodeDammit(raw, user_encodings=["utf-8", WINDOWS]).unicode_markup,
    ),
    "spatialapp": ("chardet", lambda _, raw: decode(raw).text),
}


def try_decoders(samples):
    misread = {"files": Counter(sample.group for sample in samples)}
    for title, (module_name, decoder) in DECODERS.items():
        if importlib.util.find_spec(module_name) is None:
            continue
        module = importlib.import_module(module_name)
        misread[title] = Counter()
        for sample in samples:
            try:
                text = decoder(module, sample.raw)
            except LookupError:  # an encoding that Python lacks
                text = ""
            misread[title][sample.group] += text.lstrip("\ufeff") != sample.text
    print("Files misread or refused", pd.DataFrame(misread).T.to_string(), sep="\n")


def by_csv(text, module=csv):
    return list(module.reader(io.StringIO(text), delimiter=","))


def by_pandas(text):
    return pd.read_csv(io.StringIO(text), header=None, names=range(6), dtype=str, na_filter=False)


def by_arrow(text):
    names = list("abcdef")
    return pyarrow.csv.read_csv(
        pa.BufferReader(text.encode()),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
        convert_options=pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    )


def try_parsers(rows=1_000_000):
    """A parser must be quick, and must tell a row that lacks a cell from one whose cell is blank."""
    text = "".join(f"{k % 30_000:06},2020,5-9,{k % 17},{k % 4999},{k / 7:.2f}\n" for k in range(rows))
    parsers = {"csv": by_csv, "pandas": by_pandas, "pyarrow": by_arrow}
    if importlib.util.find_spec("clevercsv"):
        parsers["clevercsv"] = lambda text: by_csv(text, importlib.import_module("clevercsv"))

    print(f"\nCPU seconds to parse {rows:,} rows")
    for title, parse in parsers.items():
        started = time.process_time()
        parse(text)
        print(f"{title:10} {time.process_time() - started:.2f}")

    short_and_blank = "a,b,c,d,e\na,b,c,d,e,\n"
    print("pandas sees a missing cell:", len(by_pandas(short_and_blank).drop_duplicates()) == 2)
    print("Arrow sees it:", [len(row) for row in split_rows(short_and_blank, "trial", "table")] == [5, 6])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    try_decoders(list(make_samples(sys.argv[1:])))
    try_parsers()
