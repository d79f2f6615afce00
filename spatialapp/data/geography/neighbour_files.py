"""Reads neighbour lists: GAL, GWT, INLA graph and GeoBUGS files, and CSV files of id pairs."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import as_text, column_named, match_ids
from spatialapp.data.reading.decoding import read_text
from spatialapp.data.reading.delimited import read_rows
from spatialapp.data.reading.files import FilePath, local_file
from spatialapp.errors import InputError, count, listing

FIELD = "neighbours"
INLA_SUFFIXES = (".graph", ".adj", ".dat", ".inla")
SUFFIXES = (".gal", ".gwt", *INLA_SUFFIXES, ".txt", ".bugs", ".csv")
# The share of links that must follow the borders for a file to fit the map, and for it to need no remark.
FITS, FOLLOWS = 0.5, 0.9
# spatialapp's own files end their first line so, whatever the id column is called.
_OWN_HEADER = ["map", "id"]
_Named = tuple[list[tuple[str, str]], set[str], list[str]]


def read_links(
    source: FilePath,
    ids: Sequence[str],
    order: Sequence[str],
    touching: Callable[[], np.ndarray],
    columns: pd.DataFrame | None = None,
) -> tuple[np.ndarray, list[str]]:
    """Directed links as positions in `ids`, and notes. A CSV pair is a link in both directions.

    Files without ids number the areas, perhaps in the map's own `order`; the `touching` areas show whether they do.
    A GAL or GWT file may be keyed on another of the map's `columns`, which its first line then names.
    """
    path = local_file(source, FIELD)
    text, notes, _ = read_text(path, FIELD)
    suffix = path.suffix.lower()
    if re.search(r"\badj\s*(=|<-)\s*c\s*\(", text):
        return _placed(*_read_geobugs(text, path.name), path.name, ids, order, touching)
    if suffix in INLA_SUFFIXES or (suffix == ".txt" and re.match(r"\s*[0-9]+ *\n[0-9\s]*$", text)):
        return _placed(*_read_inla(text, path.name), path.name, ids, order, touching)
    key = None
    if suffix in (".gal", ".gwt"):
        key = _stated_key(text)
        pairs, named, more = (_read_gal if suffix == ".gal" else _read_gwt)(text, path.name)
        notes += more
    else:
        pairs, named, notes = _read_pairs(path, ids)
    touching, size = cache(touching), len(ids)
    are_numbers = named <= {str(k + 1) for k in range(size)} and len(named) > size / 2

    # Each way to read the file's ids that accounts for them all, the most trusted first, with its notes.
    readings: list[tuple[np.ndarray, list[str]]] = []
    matches, repairs = match_ids(named, ids, FIELD)
    keys = _keys_in(columns, key, ids)
    if keys and keys != list(ids) and len(by_key := match_ids(named, keys, FIELD)[0]) == len(named):
        note = f"'{path.name}' is keyed on the map's column '{key}', as its first line says."
        readings.append((_positions(pairs, by_key, keys), [note]))
    if len(matches) == len(named):
        readings.append((_positions(pairs, matches, ids), repairs))
    if not readings and are_numbers and len(named) == size and suffix != ".csv":
        return _placed(np.array(pairs, dtype=int).reshape(-1, 2) - 1, size, path.name, ids, order, touching)
    if not readings:
        strangers = sorted(named - matches.keys())
        raise InputError(
            f"'{path.name}' names {count(len(strangers), 'id')} not on the map: {listing(strangers)}. "
            f"The map's ids look like {listing(ids[:3])}. Use a neighbour file made with the same ids.",
            FIELD,
        )

    links, more = readings[0]
    agreement = _agreement(links, touching(), size)
    if agreement < 1 and are_numbers:
        in_file_order = pd.Index(ids).get_indexer(list(order))[np.array(pairs, dtype=int).reshape(-1, 2) - 1]
        note = f"The numbers in '{path.name}' were taken as rows of the map's file, which fits its borders best."
        readings.append((in_file_order, [note]))
    # Where the file says what its numbers are, only a bad fit overrules it. Otherwise the better fit decides, since
    # a map may be in the order of its ids but for a few areas.
    is_stated = bool(keys) or suffix == ".csv" or text.split(maxsplit=4)[2:4] == _OWN_HEADER
    for other, other_notes in readings[1:]:
        fit = _agreement(other, touching(), size)
        if fit >= FOLLOWS and agreement < (FITS if is_stated else fit):
            return other, notes + other_notes
    if agreement < FITS and are_numbers and key and not keys:
        raise InputError(
            f"'{path.name}' numbers its areas by '{key}', and taken as the map's ids those numbers do not follow its "
            f"borders. Add the column '{key}' to the map, or use a CSV file of pairs of ids.",
            FIELD,
        )
    return links, notes + more + _comparison(links, touching(), size, path.name)


def _stated_key(text: str) -> str | None:
    """GeoDa and spdep begin a file with 0, the number of areas, the map's name and its key column."""
    words = text.strip().partition("\n")[0].split()
    if len(words) < 4 or words[0] != "0" or words[2:] == _OWN_HEADER:
        return None
    key = words[-1].strip('"')
    return None if key.lower() in ("unknown", "na", "null") else key


def _keys_in(columns: pd.DataFrame | None, key: str | None, ids: Sequence[str]) -> list[str]:
    """Each area's value in the column `key`, if there is one that tells all areas apart."""
    if columns is None or key is None or (name := column_named(key, columns)) is None:
        return []
    keys = as_text(columns[name].groupby(level=0).first().reindex(ids))
    return [] if keys.duplicated().any() or (keys == "").any() else keys.tolist()


def _positions(pairs: Sequence[tuple[str, str]], matches: dict[str, str], keys: Sequence[str]) -> np.ndarray:
    position = {key: k for k, key in enumerate(keys)}
    return np.array([[position[matches[end]] for end in pair] for pair in pairs], dtype=int).reshape(-1, 2)


def _as_pairs(links: np.ndarray, size: int) -> np.ndarray:
    """A number for each pair of different areas that is linked in either direction."""
    return np.unique(np.sort(links[links[:, 0] != links[:, 1]], axis=1) @ [size, 1])


def _agreement(links: np.ndarray, borders: np.ndarray, size: int) -> float:
    """The share of the links that are borders, or of the borders that are links, whichever is more.

    Rook links are a part of the borders, and links of the second order include them. Points have nothing to compare.
    """
    linked, touching = _as_pairs(links, size), _as_pairs(borders, size)
    fewer = min(len(linked), len(touching))
    return np.isin(linked, touching).sum() / fewer if fewer else 1.0


def _comparison(links: np.ndarray, borders: np.ndarray, size: int, name: str) -> list[str]:
    """Links need not follow borders, as those of commuting do not, but the user must know if they do not."""
    agreement = _agreement(links, borders, size)
    if agreement >= FOLLOWS:
        return []
    linked, touching = _as_pairs(links, size), _as_pairs(borders, size)
    figures = (
        f"{np.isin(linked, touching).sum():,} of its {count(len(linked), 'link')} join areas that touch, and the map "
        f"has {count(len(touching), 'such pair')}"
    )
    if agreement >= FITS:
        return [f"'{name}' partly follows the map's borders: {figures}."]
    return [f"'{name}' does not follow the map's borders: {figures}. Unless that is meant, its ids are not the map's."]


def numbering(ids: Sequence[str]) -> np.ndarray:
    """The positions of the ids in sorted order, by value if they are all numbers."""
    if all(key.isascii() and key.isdigit() for key in ids):
        return np.array(sorted(range(len(ids)), key=lambda k: int(ids[k])))
    return np.arange(len(ids))


def _placed(
    links: np.ndarray,
    size: int,
    name: str,
    ids: Sequence[str],
    order: Sequence[str],
    touching: Callable[[], np.ndarray],
) -> tuple[np.ndarray, list[str]]:
    """Links between numbered areas, under the numbering that agrees best with the map's borders."""
    if size != len(ids):
        raise InputError(f"'{name}' has {count(size, 'area')}, but the map has {len(ids):,}. Use its own file.", FIELD)
    if len(links) and not 0 <= links.min() <= links.max() < size:
        raise InputError(f"'{name}' links to a number beyond its {size:,} areas. Export it again.", FIELD)
    numberings = {"id order": numbering(ids), "the order of the map's file": pd.Index(ids).get_indexer(list(order))}
    touching = cache(touching)
    borders = touching() @ [size, 1]
    shares = {how: np.isin(borders, at[links] @ [size, 1]).sum() for how, at in numberings.items()}
    best = max(shares, key=shares.__getitem__)
    if not len(borders) and not np.array_equal(*numberings.values()):
        note = f"'{name}' has no ids, and the map has no borders to check it by. Its areas were taken in id order."
        return numberings[best][links], [note]
    if shares[best] < min(len(borders), len(links)) / 2:
        raise InputError(
            f"'{name}' numbers its areas, and neither id order nor the order of the map's file makes its links follow "
            "the map's borders. Use a GAL or CSV file, which has the ids.",
            FIELD,
        )
    note = f"'{name}' has no ids. Its areas were taken in {best}, which fits the map."
    return numberings[best][links], [note, *_comparison(numberings[best][links], touching(), size, name)]


def _whole_numbers(text: str, name: str, kind: str) -> np.ndarray:
    words = text.replace(",", " ").split()
    if odd := next((word for word in words if not re.fullmatch(r"[0-9]{1,9}L?", word)), None):
        raise InputError(f"'{name}' is not {kind}: it has '{odd[:40]}' in place of a whole number.", FIELD)
    return np.array([int(word.removesuffix("L")) for word in words], dtype=int)


def _read_inla(text: str, name: str) -> tuple[np.ndarray, int]:
    """The number of areas, then for each its number (from 1, or from 0), a count and that many numbers."""
    words = _whole_numbers(re.sub(r"#.*", "", text), name, "an INLA graph").tolist()
    pairs, areas, at = [], [], 1
    while at + 1 < len(words) and at + 2 + words[at + 1] <= len(words):
        areas.append(words[at])
        pairs += [(words[at], other) for other in words[at + 2 : at + 2 + words[at + 1]]]
        at += 2 + words[at + 1]
    first = min(min(areas, default=1), 1)
    if at != len(words) or len(areas) != words[0] or sorted(areas) != list(range(first, first + len(areas))):
        raise InputError(f"'{name}' is not an INLA graph with a line for each area, or is cut short.", FIELD)
    return np.array(pairs, dtype=int).reshape(-1, 2) - first, len(areas)


def _read_geobugs(text: str, name: str) -> tuple[np.ndarray, int]:
    """`num` counts each area's neighbours, and `adj` lists them all."""
    found = [re.search(rf"\b{key}\s*(?:=|<-)\s*c\s*\(([^()]*)\)", re.sub(r"#.*", "", text)) for key in ("num", "adj")]
    num, adj = (_whole_numbers(part[1] if part else "", name, "a GeoBUGS adjacency") for part in found)
    if not all(found) or num.sum() != len(adj):
        raise InputError(f"In '{name}', 'num' does not count the entries of 'adj'. The file may be cut short.", FIELD)
    return np.column_stack([np.repeat(np.arange(len(num)), num), adj - 1]), len(num)


def _read_gwt(text: str, name: str) -> _Named:
    """A header, then two ids and a weight on each line."""
    header, *lines = [line.split() for line in text.splitlines() if line.strip()] or [[]]
    odd = next(
        (line for line in lines if len(line) != 3 or not re.fullmatch(r"[0-9.]+([eE][-+]?[0-9]+)?", line[2])), None
    )
    if odd or not lines or not (len(header) in (1, 2) or (len(header) > 3 and header[0] == "0")):
        raise InputError(
            f"'{name}' is not valid GWT at the line '{' '.join(odd or header)[:60]}'. It needs a header, then two ids "
            "and a weight on every line.",
            FIELD,
        )
    pairs = [(a, b) for a, b, _ in lines]
    weighted = len({weight for _, _, weight in lines}) > 1
    return (
        pairs,
        {end for pair in pairs for end in pair},
        [f"The weights in '{name}' are ignored: links count alike."] * weighted,
    )


def _read_pairs(path: Path, ids: Sequence[str]) -> _Named:
    rows, notes = read_rows(path, FIELD)
    titles = next((k for k, row in enumerate(rows[:10]) if any(row[1:]) or match_ids(row[:1], ids, FIELD)[0]), 0)
    notes, rows = notes + [f"Skipped {count(titles, 'line')} above the pairs."] * bool(titles), rows[titles:]
    # A third column may hold remarks, but a weight or another id would change what the line means.
    extra = {cell for row in rows for cell in row[2:] if cell}
    remarks = not match_ids(extra, ids, FIELD)[0] and not any(re.fullmatch(r"[-+0-9.,eE]+", cell) for cell in extra)
    if odd := next((row for row in rows if len(row) < 2 or not all(row[:2]) or (any(row[2:]) and not remarks)), None):
        raise InputError(
            f"'{path.name}' has the line '{', '.join(odd)[:60]}'. "
            "Keep two ids on every line and nothing else, or use a .gal file.",
            FIELD,
        )
    if rows and not match_ids(rows[0][:2], ids, FIELD)[0]:
        header, *rows = rows
        if any(map(str.isdecimal, header)):
            notes.append(f"Took the first line of '{path.name}' as a header: {listing(header[:2])} are not on the map.")
    if not rows:
        raise InputError(f"'{path.name}' lists no pairs of the map's ids. Add one pair on each line.", FIELD)
    pairs = [(row[0], row[1]) for row in rows]
    return pairs + [(b, a) for a, b in pairs], {end for pair in pairs for end in pair}, notes


def _read_gal(text: str, name: str) -> _Named:
    """GAL is a header with the number of areas, then for each area its id, a count and that many ids.

    libpysal's reader does not check the counts, so a file cut short would lose links silently.
    """
    header, _, body = text.strip().partition("\n")
    words, pairs, areas, at = body.split(), [], [], 0
    while at < len(words):
        size = words[at + 1] if at + 1 < len(words) else ""
        if not re.fullmatch(r"[0-9]{1,9}", size) or at + 2 + int(size) > len(words):
            raise InputError(f"'{name}' is not valid GAL, or is cut short, at area '{words[at][:40]}'.", FIELD)
        areas.append(words[at])
        pairs += [(words[at], other) for other in words[at + 2 : at + 2 + int(size)]]
        at += 2 + int(size)
    if str(len(set(areas))) not in header.split()[:2] or len(set(areas)) < len(areas) or not areas:
        raise InputError(
            f"'{name}' lists {count(len(areas), 'area')}, which its first line ('{header[:40]}') does not state. "
            "The file may be cut short, or list an area twice: export it again.",
            FIELD,
        )
    return pairs, {*areas, *(other for _, other in pairs)}, []
