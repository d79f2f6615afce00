"""The document in a project's draft, and the document behind a project that was saved without one."""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from spatialapp.errors import InputError
from spatialapp.layouts.document import changes, columns, linking, settings
from spatialapp.layouts.document.derived import Derived, joining_of, on_linked_study
from spatialapp.layouts.document.document import Document, EditedModel
from spatialapp.layouts.document.editor import Moment, Place
from spatialapp.layouts.document.joining import Joining
from spatialapp.layouts.document.memo import Memo
from spatialapp.layouts.document.options import COUNT_ROWS, OPTIONS
from spatialapp.layouts.document.uploads import READING_OPTIONS, TITLES, Role, Upload
from spatialapp.plain import Json, Record

if TYPE_CHECKING:
    from spatialapp.data.study import Roles
    from spatialapp.models.spec import ModelSpec
    from spatialapp.project.project import Draft, Project
    from spatialapp.results.fit import Fit

# What a record raises whose keys or values are not as they were written.
_BAD_RECORD = (LookupError, TypeError, ValueError, AttributeError)


def draft_of(moment: Moment, place: Place, main: "Fit | None", cancelled: list[str]) -> "Draft":
    """`main` is the fit on display, and `cancelled` names the unfinished fits that the user stopped."""
    from spatialapp.data.study import Roles
    from spatialapp.project.project import Draft, KeptFile

    document = moment.document
    derived = moment.derived
    uploads = document.uploads.values()
    draft = Draft(
        step=place.step,
        roles=derived.columns.roles if derived.columns else Roles(),
        spec=derived.spec,
        choices=_record_of(moment) | {"views": dict(place.views), "cancelled": cancelled},
        files=tuple(
            KeptFile(upload.role, name, content) for upload in uploads for name, content in upload.files.items()
        ),
    )

    # These repeat some choices for the library, which reads none itself. One that is mistyped is left out.
    with suppress(InputError):
        if any(document.has(choice) for choice in settings.RULE_CHOICES):
            draft = replace(draft, rule=settings.rule_of(document))
    with suppress(InputError):
        if derived.study:
            draft = replace(draft, exploring=settings.exploring_of(document, derived.study))
    with suppress(InputError):
        if main:
            draft = replace(draft, exporting=settings.exporting_of(document, main))
    return draft


def views_in(draft: "Draft | None") -> Record:
    return plain_choices(draft.choices.get("views")) if draft else {}


def cancelled_in(draft: "Draft | None") -> list[str]:
    return plain_choices(dict(draft.choices)).get("cancelled", []) if draft else []


def _record_of(moment: Moment) -> Record:
    """All of a document but its files, and the names and removals that the project's own list of fits shows."""
    document = moment.document
    joining = moment.derived.joining
    model = document.model
    return {
        "chosen": dict(document.chosen),
        # A later version may guess otherwise, and must go on with these.
        "joined_by": {choice.name: value for choice, value in joining.values.items()} if joining else {},
        "reading": {role: dict(upload.options) for role, upload in document.uploads.items()},
        "links": [[*pair, is_linked] for pair, is_linked in document.links.items()],
        "model": model and [asdict(model.spec), asdict(model.recommended), model.preset],
    }


def moment_of(project: "Project", before: Document) -> Moment:
    """Carry on from a project. Its study is used as it was saved, and is not made again until the data are changed."""
    draft = project.draft
    if draft and draft.choices:
        document, joined_by = _saved_document(project, draft, before)
    else:
        document = _document_behind(project, before)
        joined_by = {}

    document = _with_stricter_rule(document, before)

    memo = Memo()
    if "map" in document.uploads or "table" in document.uploads:
        document = _on_its_files(document, joined_by, memo)
    derived = _derive(project, document, memo)

    if draft and draft.roles.outcome and derived.columns and derived.columns.roles != draft.roles:
        document = document.choosing(columns.values_behind(project.data, draft.roles))
        derived = _derive(project, document, memo)
    return Moment(document, derived)


def plain_choices(record: Json) -> Record:
    """Those of a file's values that a `Choice` could have."""

    def is_plain(value: Json) -> bool:
        if isinstance(value, list | dict):
            return all(isinstance(item, str) for item in (value.values() if isinstance(value, dict) else value))
        return isinstance(value, str | bool | float)

    return {name: value for name, value in record.items() if is_plain(value)} if isinstance(record, dict) else {}


def _with_stricter_rule(document: Document, before: Document) -> Document:
    """The fits that stay must lose none of their protection. A rule that is mistyped lets nothing out at all."""
    if not (before.get(settings.HIDE) or before.get(settings.FLAG)):
        return document
    try:
        values = settings.values_behind(settings.stricter(settings.rule_of(before), settings.rule_of(document)))
    except InputError:
        values = {choice: before.get(choice) for choice in settings.RULE_CHOICES if before.has(choice)}
    return document.without(*settings.RULE_CHOICES).choosing(values)


def _derive(project: "Project", document: Document, earlier: Memo) -> Derived:
    memo = Memo(earlier)
    return on_linked_study(linking.as_it_stands(project.data, document), document, joining_of(document, memo), memo)


# A project that the app saved with its document


def _saved_document(project: "Project", draft: "Draft", before: Document) -> tuple[Document, Record]:
    """Also the options by which its files were joined."""
    record = draft.choices
    on_its_study = changes.on_study(before, project.data)
    try:
        document = replace(
            on_its_study,
            uploads=_uploads_of(draft),
            chosen=before.scoped() | plain_choices(record["chosen"]),
            links={(str(one), str(other)): bool(is_linked) for one, other, is_linked in record["links"]},
            model=_model_of(*record["model"]) if record["model"] else None,
        )
        joined_by = plain_choices(record["joined_by"])
    except _BAD_RECORD:
        raise InputError("This project's choices are damaged or have been altered. Use another copy.") from None
    return document, joined_by


def _uploads_of(draft: "Draft") -> dict[Role, Upload]:
    uploads = {}
    for role in TITLES:
        if files := {kept.name: kept.content for kept in draft.files if kept.role == role}:
            reading = draft.choices["reading"][role]
            uploads[role] = Upload(role, files, {name: reading[name] for name in READING_OPTIONS if name in reading})
    return uploads


def _model_of(spec: Record, recommended: Record, preset: str) -> EditedModel:
    from spatialapp.models.spec import ModelSpec
    from spatialapp.project.storage.flat_records import read_flat

    return EditedModel(read_flat(ModelSpec, spec), read_flat(ModelSpec, recommended), str(preset))


def _on_its_files(document: Document, joined_by: Record, memo: Memo) -> Document:
    """The document with its files in place of the saved study, unless this version cannot read them."""
    on_files = replace(document, given=None)
    joining = Joining(on_files, memo)
    if not all(upload.result for upload in joining.uploads.values()):
        return replace(
            document, uploads={role: each for role, each in document.uploads.items() if role == "neighbours"}
        )

    saved = {choice: choice.among(joined_by) for choice in OPTIONS}
    on_files = on_files.accepting({choice: value for choice, value in saved.items() if joining.values[choice] != value})
    return on_files.accepting({COUNT_ROWS: saved[COUNT_ROWS]}) if joining.problem else on_files


# A project from Python, the command line or version 1


def _document_behind(project: "Project", before: Document) -> Document:
    roles, spec = _roles_and_model_of(project)
    document = changes.on_study(before, project.data)
    if roles.outcome:
        document = document.choosing(columns.values_behind(project.data, roles))
    if project.draft and project.draft.rule:
        document = document.without(*settings.RULE_CHOICES).choosing(settings.values_behind(project.draft.rule))

    recommended = columns.assign(project.data, document, Memo()).recommended
    return replace(document, model=EditedModel(spec, recommended)) if spec and recommended else document


def _roles_and_model_of(project: "Project") -> tuple["Roles", "ModelSpec | None"]:
    """Those that the app had; or else those of the main fit, if it is of these data; or else the study's own."""
    from spatialapp.models.recommending import roles_of
    from spatialapp.project.staleness import same_rows

    study = project.data
    if project.draft:
        return project.draft.roles, project.draft.spec
    if project.fits and same_rows(project.fit().study, study):
        spec = project.fit().spec
        return roles_of(study, spec), spec
    return study.roles, None
