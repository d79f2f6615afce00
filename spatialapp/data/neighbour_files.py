"""Reads neighbour lists from GAL files and from CSV files of id pairs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spatialapp.data.files import FilePath, local_file, read_text
from spatialapp.data.ids import match_ids
from spatialapp.data.tables import read_rows
from spatialapp.errors import InputError, count, listing

FIELD = "neighbours"


def read_links(source: FilePath, ids: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Directed links as positions in `ids`, and notes. A CSV pair is a link in both directions."""
    path = local_file(source, FIELD)
    pairs, named, notes = _read_gal(path) if path.suffix.lower() == ".gal" else _read_pairs(path, ids)
    matches, repairs = match_ids(named, ids, FIELD)
    if strangers := sorted(named - matches.keys()):
        raise InputError(
            f"'{path.name}' names {count(len(strangers), 'id')} not on the map: {listing(strangers)}. "
            f"The map's ids look like {listing(ids[:3])}. Use a neighbour file made with the same ids.",
            FIELD,
        )
    position = {identifier: k for k, identifier in enumerate(ids)}
    links = np.array([[position[matches[end]] for end in pair] for pair in pairs], dtype=int).reshape(-1, 2)
    return links, notes + repairs


def _read_pairs(path: Path, ids: Sequence[str]) -> tuple[list[tuple[str, str]], set[str], list[str]]:
    rows, notes = read_rows(path, FIELD)
    if odd := next((row for row in rows if len(row) < 2 or not all(row[:2]) or any(row[2:])), None):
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


def _read_gal(path: Path) -> tuple[list[tuple[str, str]], set[str], list[str]]:
    """GAL is a header with the number of areas, then for each area its id, a count and that many ids.

    libpysal's reader does not check the counts, so a file cut short would lose links silently.
    """
    text, notes = read_text(path, FIELD)
    header, _, body = text.strip().partition("\n")
    words, pairs, areas, at = body.split(), [], [], 0
    while at < len(words):
        size = words[at + 1] if at + 1 < len(words) else ""
        if not size.isdecimal() or at + 2 + int(size) > len(words):
            raise InputError(f"'{path.name}' is not valid GAL, or is cut short, at area '{words[at][:40]}'.", FIELD)
        areas.append(words[at])
        pairs += [(words[at], other) for other in words[at + 2 : at + 2 + int(size)]]
        at += 2 + int(size)
    if str(len(set(areas))) not in header.split()[:2] or len(set(areas)) < len(areas) or not areas:
        raise InputError(
            f"'{path.name}' lists {count(len(areas), 'area')}, which its first line ('{header[:40]}') does not state. "
            "The file may be cut short, or list an area twice: export it again.",
            FIELD,
        )
    return pairs, {*areas, *(other for _, other in pairs)}, notes
