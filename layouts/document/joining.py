"""From a document's files to the arguments of `load`: each option is the user's choice, or else is guessed."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from spatialapp.errors import Answer, InputError, joined, listing
from spatialapp.layouts.document import options, reshaping
from spatialapp.layouts.document.document import Awaited, Choice, Document, SetAside, Values, typed_items
from spatialapp.layouts.document.memo import Memo
from spatialapp.layouts.document.uploads import TITLES, Role, Upload, read_neighbours
from spatialapp.plain import Json, Record

if TYPE_CHECKING:
    import pandas as pd

    from spatialapp.data.geography.neighbour_files import NeighbourFile
    from spatialapp.data.guessing import GuessedLayout
    from spatialapp.data.identity.near import Unpaired
    from spatialapp.data.strata.splitting import Split

# These make no sense for a map's own columns, which have one row for each area.
_NEED_A_TABLE = (options.COUNT_ROWS, options.ABSENT, options.RECODE)
_MOST_COUNTS_OFFERED = 4


class StillAwaited(Awaited):
    """A project that lacks its files has been given only some of them again."""


class Joining:
    """A document's files as they were read, and the options under which they are joined.

    Attributes
    ----------
    uploads
        Each with its result, or its error.
    reshaped
        The same, with wide columns made into rows and one column of ids.
    unpaired
        The ids of the tables that match no area of the map, if there are both.
    neighbours
        The file of neighbours, if it takes the place of a map.
    values
        The value of each of `OPTIONS`: what its control shows, and what `load` gets.
    menus
        What may be chosen for each option that names columns. Without any, the option does not apply.
    splits
        The columns that split an area's rows, in the table or in that of the populations.
    labels
        What to call the items of a menu that do not speak for themselves.
    possible_counts
        If rows are counted as cases, the columns that might hold the cases instead, with their totals.
    unused
        The files that have no use without another, or without strata.
    set_aside
        Those files, and the choices that name something that the files lack.
    problem
        Why `load` cannot be tried, if it cannot.
    """

    def __init__(self, document: Document, memo: Memo) -> None:
        self._document = document
        self.uploads: dict[Role, Upload] = {
            role: memo.get(role, upload, upload.read)
            for role, upload in document.uploads.items()
            if role != "neighbours"
        }
        self.values: dict[Choice, Json] = {choice: document.get(choice) for choice in options.OPTIONS}
        self.menus: dict[Choice, list[str]] = {}
        self.labels: dict[str, str] = {}
        self.reshaped = self.uploads
        self.unpaired: Unpaired | None = None
        self.splits: list[Split] = []
        self.possible_counts: dict[str, int] = {}
        self.unused: list[Role] = []
        self.set_aside: list[SetAside] = []

        self.neighbours: NeighbourFile | None = None

        self.problem = self._problem_with_files() or self._open_neighbours(memo)
        if self.problem is None:
            if self.neighbours:
                self._settle_ids_without_map(self.neighbours, memo)
            else:
                self._settle_ids(memo)
            self._settle_parts_of_ids(memo)
            self.problem = self._question_on_guessed_ids(memo)
            self._settle_shape(memo)
            self._settle_layout(memo)
            self._settle_rows(memo)
            self._set_aside_what_needs_rows()

    @property
    def arguments(self) -> Record:
        """Those of `load`."""
        files: Record = {role: upload.result for role, upload in self.uploads.items() if role not in self.unused}
        if self.neighbours:
            files["neighbours"] = self.neighbours
        return {**files, **options.keywords_of_load(self.values, map_is_a_table=self._map_is_a_table)}

    @property
    def _map_is_a_table(self) -> bool:
        return bool("map" in self.uploads and self.uploads["map"].table)

    @property
    def _main(self) -> Upload:
        return self.reshaped.get("table") or self.reshaped["map"]

    @property
    def _id_column(self) -> str:
        """The title of the main table's ids, once it is reshaped."""
        from spatialapp.data.identity.composite import id_title

        return id_title(options.table_ids(self.values))

    @property
    def has_table(self) -> bool:
        """Whether there are rows besides the map's features: those of a table, or of a map that is one."""
        return "table" in self.uploads or self._map_is_a_table

    def _problem_with_files(self) -> InputError | None:
        from spatialapp.data.guessing import attribute_columns

        for upload in self.uploads.values():
            if upload.error:
                return upload.error
        if "map" not in self.uploads and not {"table", "neighbours"} <= set(self._document.uploads):
            in_its_place = ", or a file of their neighbours in its place" if "table" in self.uploads else ""
            return Awaited(f"Now choose the map of these areas{in_its_place}.")
        if awaited := self._document.awaited:
            names = joined(f"{request['file']} as {TITLES[role]}" for role, request in awaited.items())
            return StillAwaited(f"This analysis was also made from {names}. Give what takes the place of each.")
        if "map" in self.uploads and not attribute_columns(self.uploads["map"].rows):
            return InputError("The map has no columns, so its areas have no ids. Add an id column to it.")
        return None

    def _open_neighbours(self, memo: Memo) -> InputError | None:
        if "map" in self.uploads:
            return None
        upload = self._document.uploads["neighbours"]
        try:
            self.neighbours = memo.get("neighbours", upload, partial(read_neighbours, upload))
        except InputError as error:
            return error
        return None

    def _cells(self, role: Role) -> "pd.DataFrame | None":
        return self.reshaped[role].rows if role in self.reshaped else None

    # Each option

    def _settle_ids_without_map(self, neighbours: "NeighbourFile", memo: Memo) -> None:
        from spatialapp.data.without_map import guess_id_column

        table = self.uploads["table"]
        for choice in (options.MAP_ID, options.X, options.Y, options.CRS):
            self.menus[choice] = []
            self.values[choice] = choice.usual
        self._offer(options.TABLE_ID, list(table.rows))
        self._offer(options.NEIGHBOUR_ID, ["", *table.rows])
        guess = memo.get("listed ids", (neighbours, table), partial(guess_id_column, neighbours, table.rows))
        self._guess({options.TABLE_ID: guess})

    def _settle_ids(self, memo: Memo) -> None:
        """How the table's rows find their areas: by an id, or else by their coordinates."""
        from spatialapp.data.guessing import attribute_columns
        from spatialapp.data.joining.points import guess_coordinates

        the_map = self.uploads["map"]
        cells = self._cells("table")
        map_columns = attribute_columns(the_map.rows)
        table_columns = [] if cells is None else list(cells)
        has_coordinates = not the_map.table and bool(guess_coordinates(table_columns))

        self.menus[options.ISLANDS] = []  # A map shows its own.
        self.menus[options.NEIGHBOUR_ID] = ["", *dict.fromkeys([*map_columns, *table_columns])]
        self._offer(options.MAP_ID, map_columns)
        self._offer(options.TABLE_ID, ["", *table_columns] if has_coordinates else table_columns)
        chosen = {choice: self.values[choice] for choice in (options.MAP_ID, options.TABLE_ID)}
        guess = partial(_guess_ids, the_map.rows, cells, chosen, has_coordinates=has_coordinates)
        self._guess(memo.get("ids", (the_map, self.uploads.get("table"), chosen), guess))

        with_coordinates = []
        if the_map.table:
            with_coordinates = map_columns
        elif has_coordinates and not self.values[options.TABLE_ID]:
            with_coordinates = table_columns
        guesses = guess_coordinates(with_coordinates) or ("", "")
        for axis, name in zip((options.X, options.Y), guesses, strict=True):
            self._offer(axis, ["", *with_coordinates] if with_coordinates else [])
            self._guess({axis: name})

    def _settle_parts_of_ids(self, memo: Memo) -> None:
        """The further columns of an id, such as a province beside a name."""
        features = self._cells("map")
        cells = self._cells("table")
        for within, whole in ((options.MAP_WITHIN, options.MAP_ID), (options.TABLE_WITHIN, options.TABLE_ID)):
            chosen = self.values[whole]
            self._offer(within, [name for name in self.menus[whole] if chosen and name not in ("", chosen)])

        ids = (self.values[options.MAP_ID], self.values[options.TABLE_ID])
        if features is not None and cells is not None and all(ids):
            inputs = (self.uploads["map"], self.uploads["table"], ids)
            self._guess(memo.get("parts of ids", inputs, partial(_guess_parts_of_ids, features, cells, *ids)))

    def _question_on_guessed_ids(self, memo: Memo) -> Awaited | None:
        """A guess alone must not put one region's cases on the map of another."""
        from spatialapp.data.guessing import doubtful_match

        map_id = self.values[options.MAP_ID]
        table_id = self.values[options.TABLE_ID]
        has_parts = self.values[options.MAP_WITHIN] or self.values[options.TABLE_WITHIN]
        if not (map_id and table_id) or has_parts or self._document.has(options.MAP_ID):
            return None

        the_map = self.uploads["map"]
        table = self.uploads["table"]
        find_match = partial(doubtful_match, the_map.rows[map_id], table.rows[table_id])
        match = memo.get("doubtful ids", (the_map, table, map_id, table_id), find_match)
        if match is None:
            return None
        return Awaited(
            f"'{table_id}' in {table.name} matches '{map_id}' in {the_map.name} only by {match}. The map of another "
            "region could match as well. Is this the map of the table's areas? If not, choose another.",
            options.MAP_ID.name,
            answers=[Answer("It is their map", options.MAP_ID.name, map_id)],
        )

    def _settle_shape(self, memo: Memo) -> None:
        """Which columns become rows, and then which ids are left to pair."""
        ids = options.table_ids(self.values)
        chosen = self.values[options.WIDE]
        menu = memo.get("wide", (self.uploads, ids, chosen), partial(reshaping.wide_menu, self.uploads, ids, chosen))
        self.labels = menu.labels
        self._offer(options.WIDE, list(menu.labels))
        self._guess({options.WIDE: menu.guess})

        inputs = (self.uploads, ids, self.values[options.WIDE])
        self.reshaped = memo.get("reshaped", inputs, partial(reshaping.reshaped, *inputs))
        if "map" in self.uploads and self.values[options.TABLE_ID]:
            to_pair = (self.reshaped, self._id_column, options.map_ids(self.values), self.values[options.SAME_AREA])
            self.unpaired = memo.get("unpaired", to_pair, partial(reshaping.unpaired, *to_pair))

    def _settle_layout(self, memo: Memo) -> None:
        """The time, the strata, and whether rows are cases."""
        from spatialapp.data.guessing import possible_counts

        id_column = self._id_column
        main = self._main
        columns = [name for name in main.rows if name != id_column] if self.has_table else []
        self._offer(options.TIME, ["", *columns] if columns else [])
        self._offer(options.CASES, ["", *columns] if columns else [])
        self._offer(options.STRATA, columns)
        if not self.has_table:
            return

        is_placed = "table" in self.uploads and not self.values[options.TABLE_ID]
        guess_layout = partial(
            _guess_layout, main.rows, id_column, self._cells("population_table"), is_placed=is_placed
        )
        layout = memo.get("layout", (main, self.reshaped.get("population_table"), id_column, is_placed), guess_layout)
        cases = self.values[options.CASES]
        time = layout["time"] or ""
        strata = [name for name in layout["strata"] if name != cases]
        self._guess({options.TIME: "" if time == cases else time, options.STRATA: strata})
        self._guess({options.COUNT_ROWS: is_placed or (layout["count_rows"] and not cases)})
        if not self.values[options.COUNT_ROWS]:
            return

        # Columns that the populations have too are periods or strata. Any other guessed one may be a count misread.
        populations = self.reshaped.get("population_table")
        spoken_for = [
            id_column,
            *options.table_ids(self.values),
            self.values[options.X],
            self.values[options.Y],
            *(populations.rows if populations else ()),
        ]
        others = main.rows.drop(columns=spoken_for, errors="ignore")
        self.possible_counts = memo.get("counts", (main, spoken_for), partial(possible_counts, others))
        if self.possible_counts and not self._document.has(options.COUNT_ROWS):
            self.values[options.COUNT_ROWS] = False
            self.problem = self.problem or self.question_on_counting()

    def question_on_counting(self) -> Awaited:
        """Neither a guess nor an answer about another table may decide the total."""
        table = self._main
        answers = [Answer(f"Each row is one case: {len(table.rows):,} in all", options.COUNT_ROWS.name, value=True)]
        question = f"Is each row of {table.name} one case, or are the cases counted in {listing(self.possible_counts)}?"
        if "table" in self.uploads and not self.values[options.TABLE_ID]:
            question += " Rows that are placed by their coordinates can only be single cases: counts need an area id."
        else:
            for name, total in list(self.possible_counts.items())[:_MOST_COUNTS_OFFERED]:
                answers.append(Answer(f"“{name}” counts them: {total:,} in all", options.CASES.name, name))
        return Awaited(question, options.CASES.name, answers=answers)

    def _settle_rows(self, memo: Memo) -> None:
        """Which rows are kept or added up, and the codes of particular columns."""
        from spatialapp.data.cleaning.ids import column_named
        from spatialapp.data.guessing import guess_labels
        from spatialapp.data.selection import split_condition

        tables = [
            each for each in self.reshaped.values() if each.table and self.has_table and each.role != "merge_areas"
        ]
        levels_by_column: dict[str, list[str]] = {}
        for table in tables:
            levels = memo.get(f"labels of {table.role}", table, partial(guess_labels, table.rows))
            levels_by_column = levels | levels_by_column

        id_column = self._id_column
        if self.has_table and id_column in self._main.rows:
            find_splits = partial(_find_splits, self._main.rows, id_column, self._cells("population_table"))
            self.splits = memo.get(
                "splits", (self._main, self.reshaped.get("population_table"), id_column), find_splits
            )

        table_columns = {str(name) for table in tables for name in table.rows}
        offered = [*((split.name, split.levels) for split in self.splits), *levels_by_column.items()]
        conditions = [f"{name}={level}" for name, levels in offered for level in levels]
        kept = [item for item in self.values[options.WHERE] if split_condition(item, table_columns)[0] in table_columns]
        self._offer(options.WHERE, list(dict.fromkeys([*conditions, *kept])))

        # Each split has a control of its own, by which it can be added up.
        kept = [name for name in self.values[options.ADD_UP] if column_named(name, table_columns)]
        self._offer(options.ADD_UP, list(dict.fromkeys([*(() if self.splits else levels_by_column), *kept])))

        all_columns = {str(name) for upload in self.reshaped.values() for name in upload.rows}
        for codes in (options.MISSING_CODE, options.REAL_NUMBER):
            items = typed_items(self.values[codes])
            lost = [item for item in items if "=" in item and not column_named(options.column_of(item), all_columns)]
            if lost:
                self._set_aside(codes, lost, "; ".join(item for item in items if item not in lost))

    def _set_aside_what_needs_rows(self) -> None:
        for choice in _NEED_A_TABLE:
            if self.values[choice] and not self.has_table:
                self._set_aside(choice, [], choice.usual)

        if self.values[options.BY_PERIOD] and not (self.values[options.STRATA] and self.values[options.TIME]):
            self._set_aside(options.BY_PERIOD, [], rest=False)

        has_use: dict[Role, bool] = {"population_table": self.has_table, "reference": bool(self.values[options.STRATA])}
        self.unused = [role for role, used in has_use.items() if role in self.uploads and not used]
        for role in self.unused:
            description = f"{TITLES[role]}: {self.uploads[role].name}"
            self.set_aside.append(SetAside(description, partial(Document.without_upload, role=role)))

    # What the options share

    def _offer(self, choice: Choice, menu: list[str]) -> None:
        """Set aside whatever was chosen that the menu lacks. A column may have changed its letter case."""
        from spatialapp.data.cleaning.ids import column_named

        self.menus[choice] = menu
        if not self._document.has(choice):
            return

        value = self.values[choice]
        if isinstance(value, list):
            found = {item: column_named(item, menu) for item in value}
            self.values[choice] = [name for name in found.values() if name]
            if lost := [item for item, name in found.items() if name is None]:
                self._set_aside(choice, lost, self.values[choice])
        elif (name := column_named(value, menu)) is not None:
            self.values[choice] = name
        elif value:
            self._set_aside(choice, [value], choice.usual)
        else:
            self._document = self._document.without(choice)

    def _set_aside(self, choice: Choice, lost: list[str], rest: Json) -> None:
        """Go on with the `rest` of a choice, or with a guess if nothing is left of it."""
        aside = set_aside(choice, lost, rest)
        self.set_aside.append(aside)
        self.values[choice] = rest
        self._document = aside.forget(self._document)

    def _guess(self, guesses: Values) -> None:
        self.values |= {choice: guess for choice, guess in guesses.items() if not self._document.has(choice)}


def set_aside(choice: Choice, lost: list[str], rest: Json) -> SetAside:
    """The `lost` part of a choice. To forget it leaves the `rest`, or if there is none leaves the choice to a guess."""

    def forget(document: Document) -> Document:
        return document.choosing({choice: rest}) if rest else document.without(choice)

    return SetAside(f"{choice.title}: {', '.join(lost)}" if lost else choice.title, forget)


def _guess_ids(
    features: "pd.DataFrame", cells: "pd.DataFrame | None", chosen: Mapping[Choice, str], *, has_coordinates: bool
) -> Values:
    """The columns that best match each other, or the one that best matches a chosen one."""
    from spatialapp.data.guessing import attribute_columns, covers, guess_ids

    if map_id := chosen[options.MAP_ID]:
        features = features[[map_id]]
    if cells is not None and chosen[options.TABLE_ID]:
        cells = cells[[chosen[options.TABLE_ID]]]

    guess = guess_ids(features, cells)
    map_id = guess.on_map or attribute_columns(features)[0]
    if cells is None:
        return {options.MAP_ID: map_id, options.TABLE_ID: ""}

    table_id = guess.in_table or next(iter(cells))
    if has_coordinates and not covers(features[map_id], cells[table_id]):
        table_id = ""
    return {options.MAP_ID: map_id, options.TABLE_ID: table_id}


def _guess_parts_of_ids(features: "pd.DataFrame", cells: "pd.DataFrame", map_id: str, table_id: str) -> Values:
    from spatialapp.data.guessing import IdColumns, guess_second_ids

    second = guess_second_ids(features, cells, IdColumns(map_id, table_id))
    return {options.MAP_WITHIN: [second.on_map], options.TABLE_WITHIN: [second.in_table]} if all(second) else {}


def _find_splits(cells: "pd.DataFrame", id_column: str, populations: "pd.DataFrame | None") -> list["Split"]:
    from spatialapp.data.cleaning.ids import column_named
    from spatialapp.data.guessing import guess_ids
    from spatialapp.data.strata.splitting import splitting_columns, with_populations

    splits = splitting_columns(cells, id_column)
    if populations is None:
        return splits
    their_id = column_named(id_column, populations) or guess_ids(cells[[id_column]], populations).in_table
    of_people = splitting_columns(populations, their_id) if their_id else []
    return with_populations(splits, of_people, cells, populations)


def _guess_layout(
    cells: "pd.DataFrame", id_column: str, populations: "pd.DataFrame | None", *, is_placed: bool
) -> "GuessedLayout":
    """Rows that have yet to be placed by their coordinates count as those of one area."""
    from spatialapp.data.guessing import guess_layout

    return guess_layout(cells.assign(**{id_column: ""}) if is_placed else cells, id_column, populations)
