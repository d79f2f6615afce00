"""A tab's analysis as a project, which is what is saved, scripted and exported."""

from dataclasses import replace
from typing import TYPE_CHECKING

from spatialapp.layouts.analysis.work import Work
from spatialapp.layouts.document import saving
from spatialapp.layouts.document.editor import Moment, Place

if TYPE_CHECKING:
    from spatialapp.project.project import Project


def project_of(moment: Moment, place: Place, work: Work) -> "Project":
    """All that has finished and has not been removed, with the document and where the user stands.

    The autosave calls this on its thread, so names and removals are all read from the one moment.
    """
    from spatialapp.project.project import Unfinished, assemble_project

    document = moment.document
    runs = {document.names.get(run.key, run.first_label): run for run in work.fits if run.key not in document.removed}
    fits = {label: run.fit for label, run in runs.items() if run.status == "done"}
    unfinished = {
        label: Unfinished(run.study, run.spec, run.sampling)
        for label, run in runs.items()
        if label not in fits and run.status != "failed"
    }

    # A simulation starts from no fit.
    label_of_key: dict[int | None, str | None] = {None: None}
    label_of_key |= {runs[label].key: label for label in fits}
    experiments = [
        (label_of_key[run.fit_key], run.experiment)
        for run in work.experiments
        if run.fit_key in label_of_key and run.key not in document.removed
    ]

    main = label_of_key.get(place.fit) or next(reversed(fits), None)
    cancelled = [label for label in unfinished if runs[label].was_cancelled_by_user]
    draft = replace(saving.draft_of(moment, place, fits[main] if main else None, cancelled), unfinished=unfinished)
    return assemble_project(fits, experiments, main=main, study=moment.derived.study, draft=draft)
