"""A fit's resolved model as a record, so that the fit keeps its design and priors whatever the defaults become."""

import pandas as pd

from spatialapp.data.counts.censored import Censored
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.resolving.resolution import Resolution, Response, StatedPrior
from spatialapp.models.resolving.resolved import Predictor
from spatialapp.plain import Record
from spatialapp.project.storage.archive import Reader, Writer


def store_resolution(writer: Writer, resolution: Resolution) -> Record:
    """Store a resolved model's arrays, and return its record."""
    return {
        "version": resolution.version,
        "response": _store_response(writer, resolution.response),
        "predictors": [_store_predictor(writer, predictor) for predictor in resolution.predictors],
        "priors": {name: _store_prior(stated) for name, stated in resolution.priors.items()},
        "complete": writer.array(resolution.complete),
        "used": writer.array(resolution.used),
        "notes": resolution.notes,
    }


def read_resolution(reader: Reader, record: Record) -> Resolution:
    """The resolved model that `store_resolution` was given."""
    return Resolution(
        version=record["version"],
        response=_read_response(reader, record["response"]),
        predictors=tuple(_read_predictor(reader, predictor) for predictor in record["predictors"]),
        priors={name: _read_prior(stated) for name, stated in record["priors"].items()},
        complete=reader.array(record["complete"]),
        used=reader.array(record["used"]),
        notes=tuple(record["notes"]),
    )


def _store_response(writer: Writer, response: Response) -> Record:
    return {
        "name": response.name,
        "y": writer.array(response.y),
        "size": writer.array(response.size),
        "censored": None if response.censored is None else _store_censored(writer, response.censored),
        "blind": None if response.blind is None else writer.array(response.blind),
        "notes": response.notes,
    }


def _read_response(reader: Reader, record: Record) -> Response:
    return Response(
        name=record["name"],
        y=reader.array(record["y"]),
        size=reader.array(record["size"]),
        censored=_read_censored(reader, record["censored"]) if record["censored"] else None,
        blind=reader.array(record["blind"]) if record["blind"] else None,
        notes=tuple(record["notes"]),
    )


def _store_censored(writer: Writer, censored: Censored) -> Record:
    return {
        "rows": writer.array(censored.rows),
        "place": writer.array(censored.place),
        "counts": writer.array(censored.counts),
        "log_weights": writer.array(censored.log_weights),
    }


def _read_censored(reader: Reader, record: Record) -> Censored:
    return Censored(
        rows=reader.array(record["rows"]),
        place=reader.array(record["place"]),
        counts=reader.array(record["counts"]),
        log_weights=reader.array(record["log_weights"]),
    )


def _store_predictor(writer: Writer, predictor: Predictor) -> Record:
    return {
        "name": predictor.name,
        "columns": list(predictor.matrix),
        "matrix": writer.array(predictor.matrix.to_numpy(float)),
        "centring": writer.array(predictor.centring),
        "level": predictor.level,
        "unit": predictor.unit,
    }


def _read_predictor(reader: Reader, record: Record) -> Predictor:
    return Predictor(
        name=record["name"],
        matrix=pd.DataFrame(reader.array(record["matrix"]), columns=record["columns"]),
        centring=reader.array(record["centring"]),
        level=record["level"],
        unit=record["unit"],
    )


def _store_prior(stated: StatedPrior) -> Record:
    prior = stated.prior
    return {"kind": prior.kind, "arguments": prior.arguments, "on": stated.address, "chosen": stated.chosen}


def _read_prior(record: Record) -> StatedPrior:
    prior = Prior(record["kind"], tuple(record["arguments"]))
    return StatedPrior(prior, address=record["on"], chosen=record["chosen"])
