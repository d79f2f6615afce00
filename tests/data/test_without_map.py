"""A table and a list of neighbours, with no map."""

from itertools import pairwise

import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.project.staleness import same_rows
from tests.data.helpers import CASES, IDS, PEOPLE, counts_table, said, squares, written

CHAIN = list(pairwise(IDS))
CODES = [f"0{number}" for number in range(1001, 1018, 2)]
SHUFFLED = [5, 2, 9, 1, 7, 3, 8, 4, 6]


def pairs_file(folder, pairs):
    return written(folder, "n.csv", "from,to\n" + "".join(f"{one},{other}\n" for one, other in pairs))


def gal_file(folder, header, ids):
    """Of a chain of areas."""
    lines = [header]
    for position, area in enumerate(ids):
        others = [str(ids[other]) for other in (position - 1, position + 1) if 0 <= other < len(ids)]
        lines += [f"{area} {len(others)}", " ".join(others)]
    return written(folder, "n.gal", "\n".join(lines))


def gwt_file(folder, header, pairs):
    return written(folder, "n.gwt", header + "".join(f"\n{a} {b} 1\n{b} {a} 1" for a, b in pairs))


def links(study):
    return {frozenset(pair) for pair in study.neighbours.named(study.neighbours.pairs)}


def chain(ids):
    return {frozenset(map(str, pair)) for pair in pairwise(ids)}


def refusal(table, neighbours, **options):
    with pytest.raises(sa.InputError) as refused:
        sa.load(table=table, id="code", neighbours=neighbours, **options)
    return refused.value


def answered(table, neighbours, label):
    answer = next(each for each in refusal(table, neighbours).answers if each.label == label)
    return sa.load(table=table, id="code", neighbours=neighbours, **{answer.option: answer.value})


@pytest.mark.parametrize("suffix", [".gal", ".gwt", ".csv"])
@pytest.mark.parametrize("ids", [IDS, CODES, SHUFFLED, [f"New {name}" for name in IDS]])
def test_the_study_is_that_of_a_map_with_the_same_list(tmp_path, suffix, ids):
    table = counts_table(code=ids)
    mapped = sa.load(squares(ids), table, id="code")
    mapped.save_neighbours(tmp_path / f"n{suffix}")
    study = sa.load(None, table[::-1], id="code", neighbours=tmp_path / f"n{suffix}")
    assert not study.has_map and same_rows(study, mapped) and study.neighbours.same_links(mapped.neighbours)


@pytest.mark.parametrize("zeros_lost_in", ["table", "list"])
def test_ids_keep_the_zeros_that_one_side_has_lost(tmp_path, zeros_lost_in):
    short = [int(code) for code in CODES]
    in_table, in_list = (short, CODES) if zeros_lost_in == "table" else (CODES, short)
    table = counts_table(code=in_table)[:-1]
    study = sa.load(table=table, id="code", neighbours=pairs_file(tmp_path, pairwise(in_list)))
    assert list(study.ids) == CODES and links(study) == chain(CODES) and "leading zeros" in said(study)
    assert study.table["cases"].isna().tolist() == [False] * 8 + [True]


def test_a_total_is_no_island(tmp_path):
    table = pd.concat([counts_table(), pd.DataFrame({"code": ["Total"], "cases": [246]})])
    study = sa.load(table=table, id="code", neighbours=pairs_file(tmp_path, CHAIN))
    assert list(study.ids) == IDS and study.table["cases"].sum() == 246 and "is a total" in said(study)


def test_an_id_that_the_pairs_lack_is_asked_about(tmp_path):
    path = pairs_file(tmp_path, CHAIN[:-2])
    assert "never names: 'h', 'i'" in str(refusal(counts_table(), path))
    assert answered(counts_table(), path, "They are islands").neighbours.islands == ("h", "i")
    dropped = answered(counts_table(), path, "Drop these rows")
    assert dropped.table["cases"].sum() == CASES[:7].sum() and "cases = 37" in said(dropped)
    assert "never names: 'i'" in str(refusal(counts_table(), path, islands="h"))


def test_a_typing_error_is_shown_beside_the_id_that_has_no_row(tmp_path):
    table = counts_table(code=[*IDS[:-1], "j"])
    assert "In that file but not in the table: 'i'" in str(refusal(table, pairs_file(tmp_path, CHAIN)))
    # A GAL file lists its islands, and a GWT file counts them.
    for path in (gal_file(tmp_path, "9", IDS), gwt_file(tmp_path, "0 9 m code", CHAIN)):
        assert [answer.label for answer in refusal(table, path).answers] == ["Drop these rows"]


def test_an_island_needs_no_question_if_the_file_allows_for_it(tmp_path):
    counted = gwt_file(tmp_path, "0 9 m code", CHAIN[1:])
    linked_to_itself = pairs_file(tmp_path, [("a", "a"), *CHAIN[1:]])
    for path in (counted, linked_to_itself):
        study = sa.load(table=counts_table(), id="code", neighbours=path)
        assert study.neighbours.islands == ("a",) and study.table["cases"].sum() == 246


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("form", ["gal", "inla"])
def test_row_numbers_need_a_column_that_holds_them(tmp_path, first, form):
    rows = list(range(first, first + 9))
    path = gal_file(tmp_path, "9", rows)
    if form == "inla":
        path = path.rename(path.with_suffix(".graph"))

    assert "no map to check" in str(refusal(counts_table(), path)) and not refusal(counts_table(), path).answers
    table = counts_table(code=SHUFFLED, row=range(1, 10))
    assert links(answered(table, path, "“row” has these numbers")) == chain(SHUFFLED)
    assert links(answered(table, path, "“code” has these numbers")) == chain(range(1, 10))


def test_the_column_that_the_file_names_is_used_or_missed(tmp_path):
    path = gal_file(tmp_path, "0 9 m POLY_ID", range(1, 10))
    study = sa.load(table=counts_table(code=SHUFFLED, POLY_ID=range(1, 10)), id="code", neighbours=path)
    assert links(study) == chain(SHUFFLED) and "map" not in said(study)
    assert "by 'POLY_ID', which the table lacks" in str(refusal(counts_table(code=SHUFFLED), path))
    assert "one value of its own to 'a', 'b'" in str(refusal(counts_table(POLY_ID=[1, 1, *range(3, 10)]), path))


def test_a_whole_countrys_list_is_cut_to_the_table_unless_absent_areas_have_no_cases(tmp_path):
    path = pairs_file(tmp_path, pairwise([*(f"z{number}" for number in range(20)), *IDS]))
    study = sa.load(table=counts_table(), id="code", neighbours=path)
    assert links(study) == chain(IDS) and "also has 20 areas" in said(study)
    assert len(sa.load(table=counts_table(), id="code", neighbours=path, absent="zero").ids) == 29


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "Give a map, or else"), ({"neighbours": "queen"}, "Give a map, or else"), ({"crs": "EPSG:4326"}, "to a map")],
)
def test_what_needs_a_map_says_so(options, message):
    with pytest.raises(sa.InputError, match=message):
        sa.load(table=counts_table(), id="code", **options)


def test_an_island_with_people_and_no_cases_is_not_lost(tmp_path):
    path = pairs_file(tmp_path, CHAIN[:-1])
    options = {"population_table": pd.DataFrame({"code": IDS, "people": PEOPLE}), "count_rows": True}
    line_list = pd.DataFrame({"code": list("aabc")})
    assert "never names: 'i'" in str(refusal(line_list, path, **options))
    study = sa.load(table=line_list, id="code", neighbours=path, islands="i", **options)
    assert study.table["cases"].tolist() == [2, 1, 1, 0, 0, 0, 0, 0, 0] and study.table["people"].sum() == PEOPLE.sum()


def test_an_area_without_a_row_leaves_the_count_of_islands_in_doubt(tmp_path):
    table = counts_table(code=["x", *IDS[1:]])
    assert "never names: 'x'" in str(refusal(table, gwt_file(tmp_path, "0 10 m code", CHAIN)))


@pytest.mark.parametrize("mark", ["NA", "0"])
def test_a_mark_for_no_neighbour_is_no_area(tmp_path, mark):
    path = pairs_file(tmp_path, [*CHAIN[:-2], ("h", mark), ("i", mark)])
    study = sa.load(table=counts_table(), id="code", neighbours=path)
    assert list(study.ids) == IDS and study.neighbours.islands == ("h", "i")


def test_an_area_called_like_such_a_mark_keeps_its_links(tmp_path):
    path = pairs_file(tmp_path, [*CHAIN[:-2], ("g", "NA"), ("i", "NA")])
    for table in (counts_table(code=[*IDS[:7], "NA", "i"]), counts_table().drop(7)):
        assert links(sa.load(table=table, id="code", neighbours=path)) == chain([*IDS[:7], "NA", "i"])


def test_two_spellings_in_a_list_are_not_two_areas(tmp_path):
    path = pairs_file(tmp_path, [(one.upper(), other) for one, other in CHAIN])
    assert "'B', 'b', which seem to be one area's" in str(refusal(counts_table(), path))
    both = ["1", "01", "2", "3", "4", "5", "6", "7", "8"]
    study = sa.load(table=counts_table(code=both), id="code", neighbours=pairs_file(tmp_path, pairwise(both)))
    assert links(study) == chain(both)


def test_a_row_whose_key_the_file_lacks_is_no_island_unasked(tmp_path):
    table = counts_table(key=range(101, 110))
    assert "no area for 1 table row: 'i'" in str(refusal(table, gal_file(tmp_path, "0 8 m key", range(101, 109))))

    total = pd.DataFrame({"code": ["Total"], "cases": [246], "key": [100]})
    path = gal_file(tmp_path, "0 9 m key", range(101, 110))
    study = sa.load(table=pd.concat([table, total]), id="code", neighbours=path)
    assert links(study) == chain(IDS) and study.table["cases"].sum() == 246

    path = pairs_file(tmp_path, pairwise(range(101, 109)))
    assert "never names: 'i'" in str(refusal(table, path, neighbour_id="key"))
    without_key = counts_table(key=[*map(str, range(101, 109)), ""])
    study = sa.load(table=without_key, id="code", neighbours=path, neighbour_id="key", islands="i; j")
    assert links(study) == chain(IDS[:-1]) and study.neighbours.islands == ("i",)
    assert "Left out 1 island without a row: 'j'" in said(study)


def test_a_whole_countrys_list_is_cut_to_ids_that_match_by_a_rule(tmp_path):
    path = pairs_file(tmp_path, pairwise(f"0{number}" for number in range(1001, 1061, 2)))
    study = sa.load(table=counts_table(code=[f"0500000US{code}" for code in CODES]), id="code", neighbours=path)
    assert list(study.ids) == CODES and links(study) == chain(CODES)


def test_the_users_own_words_stay_in_a_message(tmp_path):
    message = str(refusal(counts_table(code=[*IDS[:-1], "Mary's, off the map"]), gal_file(tmp_path, "9", IDS)))
    assert "The list of neighbours has no area for 1 table row: 'Mary's, off the map'" in message
