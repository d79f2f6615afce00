"""A whole project as the records of a manifest. Its studies are listed once, and all else names them by position."""

import numpy as np

from spatialapp.data.study import Roles, Study
from spatialapp.experiments.experiment import Experiment, Tables
from spatialapp.experiments.kinds import KINDS
from spatialapp.inference.samplers import Sampling
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Record
from spatialapp.project.project import (
    FIRST_FIT,
    Draft,
    KeptFile,
    Project,
    ProjectExperiment,
    Unfinished,
    assemble_project,
)
from spatialapp.project.release_rule import Rule
from spatialapp.project.storage.archive import Reader, Writer
from spatialapp.project.storage.fit_records import read_fit, store_fit
from spatialapp.project.storage.flat_records import read_flat, read_optional, store_flat
from spatialapp.project.storage.study_records import read_studies, store_study
from spatialapp.results.fit import Fit


def store_project(writer: Writer, project: Project) -> Record:
    """Store a project's arrays, and return its part of the manifest."""
    return _ProjectWriter(writer).project(project)


def read_project_record(reader: Reader) -> Project:
    """The project in a manifest."""
    return _ProjectReader(reader).project()


class _ProjectWriter:
    """Makes the records of one project, and stores each study when it first meets it."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._positions: dict[Study, int] = {}
        self._studies: list[Record] = []

    def project(self, project: Project) -> Record:
        return {
            "fits": [self._fit(name, fit) for name, fit in project.fits.items()],
            "main": project.main,
            "study": self._position(project.study) if project.study else None,
            "experiments": [self._experiment(fit_name, experiment) for fit_name, experiment in project.experiments],
            "draft": self._draft(project.draft) if project.draft else None,
            "studies": self._studies,
        }

    def _position(self, study: Study) -> int:
        if study not in self._positions:
            self._positions[study] = len(self._studies)
            self._studies.append(self._writer.once(study, store_study))
        return self._positions[study]

    def _fit(self, name: str, fit: Fit) -> Record:
        return {"name": name, "study": self._position(fit.study)} | self._writer.once(fit, store_fit)

    def _result(self, label: str, result: Fit | Tables) -> Record:
        if isinstance(result, Fit):
            return self._fit(label, result)
        return {"name": label, "frames": self._writer.once(result, Writer.frames)}

    def _experiment(self, fit_name: str | None, experiment: ProjectExperiment) -> Record:
        results = [self._result(label, result) for label, result in experiment.results.items()]
        return {
            "fit": fit_name,
            "kind": experiment.kind,
            "study": self._position(experiment.study),
            "model": store_flat(experiment.spec),
            "sampling": store_flat(experiment.sampling),
            "arguments": dict(experiment.arguments),
            "results": results,
            "failures": dict(experiment.failures),
            "version": experiment.version,
        }

    def _unfinished(self, name: str, fit: Unfinished) -> Record:
        return {
            "name": name,
            "study": self._position(fit.study),
            "model": store_flat(fit.spec),
            "sampling": store_flat(fit.sampling),
        }

    def _draft(self, draft: Draft) -> Record:
        return {
            "step": draft.step,
            "roles": store_flat(draft.roles),
            "model": store_flat(draft.spec),
            "unfinished": [self._unfinished(name, fit) for name, fit in draft.unfinished.items()],
            "rule": store_flat(draft.rule),
            "choices": dict(draft.choices),
            "files": [self._file(file) for file in draft.files],
            "exploring": dict(draft.exploring),
            "exporting": dict(draft.exporting),
        }

    def _file(self, file: KeptFile) -> Record:
        return {"role": file.role, "name": file.name} | self._writer.once(file.content, _store_bytes)


def _store_bytes(writer: Writer, content: bytes) -> Record:
    return {"array": writer.array(np.frombuffer(content, np.uint8))}


class _ProjectReader:
    """The inverse of `_ProjectWriter`. The keys that are read with a default are missing from some older files."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._studies = read_studies(reader, reader.manifest["studies"])

    def project(self) -> Project:
        manifest = self._reader.manifest
        fits = {record.get("name", FIRST_FIT): self._fit(record) for record in manifest["fits"]}
        experiments = [(record["fit"], self._experiment(record)) for record in manifest.get("experiments", ())]
        position = manifest.get("study")
        return assemble_project(
            fits,
            experiments,
            main=manifest.get("main"),
            study=None if position is None else self._studies[position],
            draft=self._draft(manifest["draft"]) if manifest.get("draft") else None,
        )

    def _fit(self, record: Record) -> Fit:
        return read_fit(self._reader, record, self._studies[record["study"]])

    def _result(self, record: Record) -> Fit | Tables:
        if "frames" in record:
            return self._reader.frames(record["frames"])
        return self._fit(record)

    def _experiment(self, record: Record) -> Experiment:
        return KINDS[record["kind"]](
            study=self._studies[record["study"]],
            spec=read_optional(ModelSpec, record["model"]),
            sampling=read_flat(Sampling, record["sampling"]),
            arguments=record["arguments"],
            results={result["name"]: self._result(result) for result in record["results"]},
            failures=record["failures"],
            version=record.get("version", 1),
        )

    def _unfinished(self, record: Record) -> Unfinished:
        return Unfinished(
            study=self._studies[record["study"]],
            spec=read_flat(ModelSpec, record["model"]),
            sampling=read_flat(Sampling, record["sampling"]),
        )

    def _draft(self, record: Record) -> Draft:
        return Draft(
            step=record["step"],
            roles=read_flat(Roles, record["roles"]),
            spec=read_optional(ModelSpec, record["model"]),
            unfinished={fit["name"]: self._unfinished(fit) for fit in record["unfinished"]},
            rule=read_optional(Rule, record.get("rule")),
            choices=dict(record.get("choices", {})),
            files=tuple(self._file(file) for file in record.get("files", ())),
            exploring=dict(record.get("exploring", {})),
            exporting=dict(record.get("exporting", {})),
        )

    def _file(self, record: Record) -> KeptFile:
        if not (isinstance(record["role"], str) and isinstance(record["name"], str)):
            raise TypeError("a file's role and name are texts")
        return KeptFile(record["role"], record["name"], self._reader.array(record["array"]).tobytes())
