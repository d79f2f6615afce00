"""Ids that the table and the map write differently."""

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.data.guessing import IdColumns, guess_ids, guess_second_ids
from spatialapp.data.identity.near import near_matches, unpaired_in
from tests.data.helpers import CASES, PEOPLE, said, squares

CODES = [f"010{number:02}" for number in range(1, 18, 2)]
NAMES = ["Alder", "Birch", "Cedar", "Dogwood", "Elm", "Fir", "9 de Julio", "Hazel", "Ironwood"]
PROVINCES = ["North"] * 3 + ["Middle"] * 3 + ["South"] * 3
TWO_CENTRALS = ["Central", *NAMES[1:-1], "Central"]


def written_as(form):
    return [
        form.format(code=code, name=name, digit=place % 7)
        for place, (code, name) in enumerate(zip(CODES, NAMES, strict=True))
    ]


def table_of(ids, cases=CASES, **columns):
    return pd.DataFrame({"code": ids, "cases": cases[: len(ids)], **columns})


def cases_of(study):
    return study.table["cases"].to_dict()


@pytest.mark.parametrize(
    ("in_table", "on_map", "words"),
    [
        ("{code} {name}", "{code}", "the table's as the code at the start"),
        ("{code} - {name}", "{name}", "the table's without the code at the start"),
        ("AL: {name} County ({code})", "{code}", "the table's as the code in brackets"),
        ("[{code}] {name}", "{code}", "the table's as the code in brackets"),
        ("{name} {code}", "{code}", "the table's as the code at the end"),
        ("{code}", "{code}: {name}", "the map's as the code at the start"),
        ("0500000US{code}", "{code}", "the table's without '0500000US' at the start"),
        ("{code}", "DE{code}", "the map's without 'DE' at the start"),
        ("{code}000", "{code}", "the table's without '000' at the end"),
        ("{name} County, AL", "{name}", "the table's without 'County, AL' at the end"),
        ("1{code}", "1{code}{digit}", "the map's without the last digit"),
        ("1{code}{digit}", "1{code}", "the table's without the last digit"),
        ("1{code} {name}", "1{code}{digit}", "at the start and the map's without the last digit"),
        ("US-{code}", "US{code}", "the table's without punctuation"),
    ],
)
def test_a_rule_is_found_from_the_two_sets_of_values_and_shown(in_table, on_map, words):
    table = table_of(written_as(in_table)).sample(frac=1, random_state=0)
    table.loc[len(table)] = ["Total", CASES.sum()]
    study = sa.load(squares(written_as(on_map)), table, id="code")
    assert cases_of(study) == dict(zip(written_as(on_map), CASES, strict=True))
    assert "Matched 9 ids by reading" in said(study) and words in said(study)


def test_each_table_has_its_own_rule_and_may_cover_more_than_the_map():
    people = pd.DataFrame({"GEO_ID": [*written_as("0500000US{code}"), "0500000US02001"], "people": [*PEOPLE, 5]})
    study = sa.load(squares(CODES), table_of(written_as("{code} {name}")), id="code", population_table=people)
    assert study.table["people"].tolist() == PEOPLE.tolist()


def test_a_number_alone_with_a_word_and_with_a_zero_are_three_areas():
    ids = ["1", "1 East", "10", "2", "2 West", "3 North", "4 South"]
    assert cases_of(sa.load(squares(ids), table_of(ids), id="code")) == dict(zip(ids, CASES, strict=False))
    with pytest.raises(sa.InputError, match="no area for 1 table row: '1 East'"):
        sa.load(squares(["1", "10", "2"]), table_of(["1 East", "10", "2"]), id="code")
    with pytest.raises(sa.InputError, match="'1 East' and '1 West' would then both be '1'"):
        sa.load(squares(["1", "10", "2"]), table_of(["1 East", "1 West", "10 North", "2 South"]), id="code")


def test_two_codes_that_share_all_but_the_check_digit_are_asked_about():
    areas = squares(["1100015", "1100018", "1100023", "1100031"])
    table = table_of(["110001", "110002", "110003"])
    with pytest.raises(sa.InputError, match="'110001' could then be any of '1100015', '1100018'") as refusal:
        sa.load(areas, table, id="code")
    study = sa.load(areas, table, id="code", same_area=refusal.value.answers[1].value)
    assert study.table["cases"].dropna().to_dict() == {"1100018": 14, "1100023": 31, "1100031": 12}


@pytest.mark.parametrize(
    ("in_table", "on_map"),
    [
        (["AT111", "AT112", "AT113"], ["DE111", "DE112", "DE113"]),
        (["Ward 1", "Ward 2", "Ward 3"], ["Zone 1", "Zone 2", "Zone 3"]),
        (["1001", "1003", "1005"], ["21001", "21003", "21005", "21007"]),  # two states, one without its zero
        (["21001", "21003", "21005"], ["01001", "01003", "01005"]),
        (["11", "12", "13"], ["111", "122", "133"]),
        (["Baldwin, GA", "Clay, AL", "Lee, FL"], ["Baldwin", "Clay", "Lee"]),
    ],
)
def test_the_codes_of_other_areas_do_not_match(in_table, on_map):
    with pytest.raises(sa.InputError, match="No id in the table is on the map"):
        sa.load(squares(on_map), table_of(in_table), id="code")


@pytest.mark.parametrize(("numbers", "digits"), [(range(1_000_000, 1_030_000, 10), 6), (range(3000), 7)])
def test_a_rule_is_found_among_many_ids_for_a_table_of_few(numbers, digits):
    codes = [f"{number:07}" for number in numbers]
    few = codes[700:800:20]
    study = sa.load(squares(codes), table_of([f"{code[:digits]} Place {code}x" for code in few]), id="code")
    assert study.table["cases"].dropna().to_dict() == dict(zip(few, CASES, strict=False))


@pytest.mark.parametrize("first", [1101, 1001])
def test_a_whole_countrys_table_is_matched_as_it_stands_to_the_map_of_one_region(first):
    """Without their first digits, the map's codes are those of other areas."""
    country = pd.DataFrame({"code": [f"{number:05}" for number in range(1, 1500)], "people": range(1, 1500)})
    codes = list(country["code"][first - 1 : first + 8])
    for areas in (codes, [code.lstrip("0") for code in codes]):
        study = sa.load(squares(areas), table_of(areas), id="code", population_table=country)
        assert study.table["people"].tolist() == list(range(first, first + 9))
        assert "by reading" not in said(study)


# Ids of several columns


def test_a_province_and_a_name_together():
    areas = squares(TWO_CENTRALS, province=PROVINCES)
    table = table_of(TWO_CENTRALS, PROVINCE=[name.upper() for name in PROVINCES])
    people = pd.DataFrame({"province": PROVINCES, "code": TWO_CENTRALS, "people": PEOPLE})
    with pytest.raises(sa.InputError, match='--id "province" --id "code"'):
        sa.load(areas, table, id="code")

    study = sa.load(areas, table, id=["province", "code"], population_table=people)
    assert study.table.loc["North, Central", ["cases", "people"]].tolist() == [14, 12400]
    assert study.table.loc["South, Central", ["cases", "people"]].tolist() == [26, 24100]
    assert study.loading["id"] == ["province", "code"]


@pytest.mark.parametrize("padded", [True, False])
def test_a_state_and_a_county_match_one_code_or_two(padded):
    states = ["01"] * 5 + ["11"] * 4
    counties = ["001", "003", "011", "101", "111", "001", "003", "011", "101"]
    whole = [state + county for state, county in zip(states, counties, strict=True)]
    areas = squares(whole, STATEFP=states, COUNTYFP=counties)
    table = pd.DataFrame({"state": states, "county": counties, "cases": CASES})
    table = table if padded else table.astype(int)

    assert cases_of(sa.load(areas, table, id=["state", "county"], map_id="code")) == dict(
        zip(whole, CASES, strict=True)
    )
    by_parts = sa.load(areas, table, id=["state", "county"], map_id=["STATEFP", "COUNTYFP"])
    assert by_parts.table.set_index("code")["cases"].to_dict() == dict(zip(whole, CASES, strict=True))


def test_a_part_that_a_file_lacks_is_named():
    with pytest.raises(sa.InputError, match="no column in the table named 'province'"):
        sa.load(squares(NAMES, province=PROVINCES), table_of(NAMES), id=["province", "code"])
    with pytest.raises(sa.InputError, match="no column in the map named 'province'"):
        sa.load(squares(NAMES), table_of(NAMES, province=PROVINCES), id=["province", "code"])


# Names that differ


def test_near_matches_are_named_but_not_used_until_they_are_confirmed():
    table = table_of(["Alder", "Birch, City of", "Ceder", *NAMES[3:]])
    with pytest.raises(sa.InputError, match='--same-area "Birch, City of=Birch" --same-area "Ceder=Cedar"'):
        sa.load(squares(NAMES), table, id="code")

    study = sa.load(squares(NAMES), table, id="code", same_area=["Birch, City of=Birch", "ceder = CEDAR", "Oak=Elm"])
    assert cases_of(study) == dict(zip(NAMES, CASES, strict=True))
    assert "Matched 2 ids as you paired them: 'Birch, City of = Birch', 'Ceder = Cedar'" in said(study)


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        ("Ceder", "an equals sign"),
        ("Ceder=Oak", "'Oak', which is not on the map"),
        (["Ceder=Elm", "Ceder=Fir"], "both"),
    ],
)
def test_a_bad_pair_is_refused(pairs, cause):
    with pytest.raises(sa.InputError, match=cause):
        sa.load(squares(NAMES), table_of(["Ceder", "Alder"]), id="code", same_area=pairs)


def test_what_counts_as_near():
    vacant = ["A Coruña", "Saint Helens", "Ward 8", "E06000002", "Mumbai", "North Tyneside", "South Tyneside"]
    near = near_matches(["Coruña, A", "St. Helens", "Ward 3", "E06000003", "Bombay", "Sth Tyneside"], vacant)
    assert near == {
        "Coruña, A": ["A Coruña"],
        "St. Helens": ["Saint Helens"],
        "Sth Tyneside": ["South Tyneside", "North Tyneside"],
    }


def test_only_pairs_without_a_rival_are_the_likeliest():
    areas = squares(["Cedar", "North Tyneside", "South Tyneside", "Mumbai"])
    table = table_of(["Ceder", "Tyneside", "Bombay", "Total"])
    unpaired = unpaired_in([table], "code", areas, "code", same_areas={})
    assert set(unpaired.near) == {"Ceder", "Tyneside", "Bombay"} and unpaired.likeliest == {"Ceder": "Cedar"}


# What the app guesses


def test_the_id_columns_are_guessed_under_a_rule_but_not_from_row_numbers():
    areas = squares(CODES, OBJECTID=np.arange(1, 10), name=NAMES)
    table = pd.DataFrame({"Sex": "Total", "Municipio": written_as("{code} X{name}"), "Total": CASES})
    assert guess_ids(areas, table) == IdColumns("code", "Municipio")

    numbered = pd.DataFrame({"cases": CASES, "area": [f"E0600000{number}" for number in range(1, 10)]})
    assert guess_ids(areas, numbered) != IdColumns("OBJECTID", "area")


def test_a_second_column_is_guessed_only_where_it_tells_areas_apart():
    ids = IdColumns("code", "code")
    table = table_of(TWO_CENTRALS, region=PROVINCES)
    assert guess_second_ids(squares(TWO_CENTRALS, province=PROVINCES), table, ids) == ("province", "region")
    assert guess_second_ids(squares(NAMES, province=PROVINCES), table, ids) == (None, None)
    assert guess_second_ids(squares(TWO_CENTRALS), table[:8], ids) == (None, None)
