"""Each way in which the user can change the document."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import PurePath
from typing import TYPE_CHECKING

from spatialapp.errors import listing
from spatialapp.layouts.document import columns, linking, options, splits
from spatialapp.layouts.document.derived import DATA_CHOICES, Derived
from spatialapp.layouts.document.document import Choice, Document, EditedModel, Value, Values, typed_items
from spatialapp.layouts.document.editor import Change, Topic
from spatialapp.layouts.document.settings import is_from_files
from spatialapp.layouts.document.uploads import READING_OPTIONS, TITLES, Files, Role, Upload
from spatialapp.plain import Json, Record

if TYPE_CHECKING:
    from spatialapp.data.geography.neighbours import Pair
    from spatialapp.data.strata.splitting import Split
    from spatialapp.data.study import Study
    from spatialapp.errors import Answer
    from spatialapp.models.spec import ModelSpec

# Choices


def choose(choice: Choice[Value], value: Value) -> Change:
    """The guesses that the user saw beside it are accepted with it, where they make up one decision."""

    def edit(document: Document, derived: Derived) -> Document:
        if choice is columns.COVARIATES and derived.columns and isinstance(value, list):
            document = _with_covariates_in_model(document, derived.columns, value)
        return document.accepting(_guesses_beside(choice, derived)).choosing({choice: value})

    title = "The rule for neighbours" if choice is linking.RULE else choice.title  # Its label is half a sentence.
    return Change(title, _topic_of(choice), edit, choice, is_about_a_fit=choice.is_scoped)


def leave_to_guess(title: str, *choices: Choice) -> Change:
    """Forget choices on one topic."""
    return Change(title, _topic_of(choices[0]), lambda document, _: document.without(*choices), choices[0])


def choose_time(column: str) -> Change:
    """For data that have no files, so that this choice stands among the columns."""
    return replace(choose(options.TIME, column), topic=Topic.COLUMNS)


def say_what_mark_means(mark: str, typed: str) -> Change:
    """A blank text leaves it to be read from the mark itself."""

    def edit(document: Document, _: Derived) -> Document:
        marks = {**document.get(options.MARKS), mark: typed.strip()}
        return document.choosing({options.MARKS: {each: bounds for each, bounds in marks.items() if bounds}})

    return Change(f"“{mark}” stands for", Topic.FILES, edit, options.MARKS)


def use_split(split: "Split", use: str, shown: Values) -> Change:
    """Give a column that splits an area's rows one of the uses in `splits`. `shown` has the guesses on screen."""

    def edit(document: Document, _: Derived) -> Document:
        values = {choice: document.get(choice, shown[choice]) for choice in splits.CHOICES}
        return document.choosing(splits.with_use(split, use, values))

    subject = splits.subject(split)
    return Change(subject.title, Topic.FILES, edit, subject)


def pair_areas(pairs: Mapping[str, str]) -> Change:
    """The map's id for some ids of the tables. A blank one undoes the pair."""

    def edit(document: Document, _: Derived) -> Document:
        paired = {**document.get(options.SAME_AREA), **pairs}
        return document.choosing({options.SAME_AREA: {each: area for each, area in paired.items() if area}})

    return Change(f"Pair {listing(pairs, 2)}", Topic.FILES, edit, options.SAME_AREA)


def answer(given: "Answer", shown: Values | None = None) -> Change:
    """Enter an answer in its control, where it can be changed later. One for a list is added to the list.

    `shown` has the guesses on screen, if they are about files that are not in use yet.
    """
    choice = next(choice for choice in options.OPTIONS if choice.name == given.option)

    def edit(document: Document, derived: Derived) -> Document:
        guesses = shown or (derived.joining.values if derived.joining else {})
        value = document.get(choice, guesses.get(choice))
        if choice is options.CASES and document.has(options.COUNT_ROWS):
            document = document.choosing({options.COUNT_ROWS: False})
        return document.choosing({choice: _with_answer(choice, value, given.value)})

    return Change(choice.title, Topic.FILES, edit, choice)


def forget_what_is_set_aside() -> Change:
    def edit(document: Document, derived: Derived) -> Document:
        for each in derived.set_aside:
            document = each.forget(document)
        return document

    return Change("Forget the choices not in use", Topic.COLUMNS, edit)


def _topic_of(choice: Choice) -> Topic:
    if choice in options.OPTIONS:
        return Topic.FILES
    if choice in linking.NEIGHBOUR_CHOICES:
        return Topic.NEIGHBOURS
    return Topic.COLUMNS if choice in columns.COLUMN_CHOICES else Topic.SETTINGS


def _guesses_beside(choice: Choice, derived: Derived) -> Values:
    """A blank is not accepted, so that a table of populations that comes later can still fill it."""
    if derived.columns is None:
        return {}
    if choice in linking.NEIGHBOUR_CHOICES:
        return linking.values_behind(derived.columns.study.neighbours)
    if choice in columns.COLUMN_CHOICES:
        values = derived.columns.values
        applies = {columns.PER: values[columns.KIND] == "exposure"}
        return {each: value for each, value in values.items() if value and applies.get(each, True)}
    return {}


def _with_covariates_in_model(document: Document, before: columns.Columns, covariates: list[str]) -> Document:
    """A covariate that is picked or dropped in Data is so in an edited model too. Curves and transforms of it stay."""
    from spatialapp.models.recommending import with_covariates

    if document.model is None:
        return document
    earlier = before.values[columns.COVARIATES]
    added = [name for name in covariates if name not in earlier]
    dropped = [name for name in earlier if name not in covariates]
    spec, recommended = (
        with_covariates(before.study, each, added, dropped)
        for each in (document.model.spec, document.model.recommended)
    )
    return replace(document, model=EditedModel(spec, recommended))


def _with_answer(choice: Choice, value: Json, given: Json) -> Json:
    if choice in options.TYPED_LISTS:
        separator = options.TYPED_LISTS[choice]
        return f"{separator} ".join(dict.fromkeys([*typed_items(value, separator), given]))
    if isinstance(value, dict):
        key, _, item = given.partition("=")
        return {**value, key: item}
    if isinstance(value, list):
        # Keeping one level takes the place of any other choice among that column's levels.
        return [*(item for item in value if options.column_of(item) != options.column_of(given)), given]
    return given


# Data


def open_study(title: str, make: Callable[[], "Study"], values: Values | None = None) -> Change:
    """Start on other data, with these choices. `make` may be slow, as it runs when the change is tried."""
    return Change(title, Topic.OPENING, lambda document, _: on_study(document, make()).choosing(values or {}))


def on_study(document: Document, study: "Study") -> Document:
    """The document's settings, on other data."""
    from spatialapp.data.study import without_edited_links

    links = linking.links_behind(study.neighbours)
    return replace(without_data(document), given=without_edited_links(study), links=links)


def without_data(document: Document) -> Document:
    return replace(document.without(*DATA_CHOICES), given=None, uploads={}, links={}, model=None)


def upload(role: Role, files: Files) -> Change:
    """A file keeps the reading options that were chosen for the one that it replaces, if it is of the same kind."""
    new = Upload(role, files)
    if role == "neighbours":
        from_a_file = {linking.RULE: linking.FROM_A_FILE}
        return Change(
            new.name, Topic.NEIGHBOURS, lambda document, _: document.with_upload(new).choosing(from_a_file), role
        )

    @cache  # The change may be tried several times, and another object would be read again.
    def under(*reading: tuple[str, str | int]) -> Upload:
        return new.with_options(dict(reading))

    def edit(document: Document, _: Derived) -> Document:
        document = _ready_for_files(document)
        old = document.uploads.get(role)
        request: Record = {"file": old.name, **old.options} if old else document.awaited.get(role, {"file": ""})
        is_of_its_kind = PurePath(request["file"]).suffix.lower() == new.suffix
        reading = [(name, request[name]) for name in READING_OPTIONS if name in request and is_of_its_kind]
        return document.with_upload(under(*reading))

    return Change(f"{new.name} as {TITLES[role]}", Topic.FILES, edit, role, is_new_file=True)


def upload_in_place_of_map(files: Files) -> Change:
    """A file of neighbours that says which areas there are. They stay the neighbours if a map follows."""
    change = upload("neighbours", files)
    return replace(
        change,
        topic=Topic.FILES,
        edit=lambda document, derived: change.edit(_ready_for_files(document), derived),
        is_new_file=True,
    )


def read_again(old: Upload, reading: Mapping[str, str | int]) -> Change:
    """Read a file under other options, such as another sheet."""
    new = old.with_options(reading)
    return Change(f"Reading {old.name}", Topic.FILES, lambda document, _: document.with_upload(new), old.role)


def remove_file(role: Role) -> Change:
    return Change(f"Remove {TITLES[role]}", Topic.FILES, lambda document, _: document.without_upload(role), role)


def consent() -> Change:
    """Take the files that are waiting, and set aside the choices that do not suit them."""
    return Change("", Topic.FILES, lambda document, _: document, is_consent=True)


def do_without_awaited_files() -> Change:
    return Change("", Topic.FILES, lambda document, _: replace(document, awaited={}))


def _ready_for_files(document: Document) -> Document:
    """Files take the place of a given study. If it was made from files, they are taken for new versions of those."""
    study = document.given
    if study is None:
        return document
    if not is_from_files(study):
        return without_data(document)

    requests: dict[Role, Json] = {role: study.loading.get(role) for role in TITLES}
    if study.has_map or "neighbours" in document.uploads:
        del requests["neighbours"]
    awaited: dict[Role, Record] = {role: request for role, request in requests.items() if request and request["file"]}
    graph = study.neighbours
    rule_was_chosen = any(step["call"] == "with_neighbours" for step in study.steps) or "neighbours" in study.loading
    return (
        replace(document, given=None, awaited=awaited)
        .accepting({options.TIME: study.time} if study.time else {})
        .accepting(options.values_behind(study.loading))
        .accepting(linking.values_behind(graph) if rule_was_chosen or graph.snap else {})
        .accepting(columns.values_behind(study, study.roles) if study.roles.outcome else {})
    )


# Links


def link(pair: "Pair", *, linked: bool) -> Change:
    """An edit that undoes an earlier one leaves no trace."""

    def edit(document: Document, derived: Derived) -> Document:
        assert derived.study is not None
        links = {**document.links, pair: linked}
        if pair in linking.links_behind(derived.study.neighbours) and document.links.get(pair) != linked:
            del links[pair]
        return replace(document, links=links)

    return Change("Link two areas" if linked else "Unlink two areas", Topic.LINKS, edit)


def link_islands() -> Change:
    def edit(document: Document, derived: Derived) -> Document:
        from spatialapp.data.geography.link_edits import nearest_to_islands

        assert derived.study is not None
        pairs = nearest_to_islands(derived.study.neighbours, derived.study.flat_shapes)
        return replace(document, links={**document.links, **dict.fromkeys(pairs, True)})

    return Change("Link islands", Topic.LINKS, edit)


def forget_links() -> Change:
    return Change("Forget the edited links", Topic.LINKS, lambda document, _: replace(document, links={}))


# The model and the fits


def set_model(title: str, spec: "ModelSpec", preset: str = "", values: Values | None = None) -> Change:
    """`preset` names the preset that it is, and `values` are choices that are made with it."""

    def edit(document: Document, derived: Derived) -> Document:
        if not (derived.columns and derived.columns.recommended):
            return document
        model = EditedModel(spec, derived.columns.recommended, preset)
        return replace(document, model=model).choosing(values or {})

    return Change(title, Topic.SETTINGS, edit)


def rename(key: int, old: str, new: str) -> Change:
    def edit(document: Document, _: Derived) -> Document:
        return replace(document, names={**document.names, key: new})

    return Change(f"Rename {old}", Topic.SETTINGS, edit)


def remove(title: str, keys: Iterable[int]) -> Change:
    """Remove fits or experiments, by the keys of their runs."""
    gone = frozenset(keys)

    def edit(document: Document, _: Derived) -> Document:
        return replace(document, removed=document.removed | gone)

    return Change(f"Remove {title}", Topic.SETTINGS, edit, is_about_a_fit=True)
