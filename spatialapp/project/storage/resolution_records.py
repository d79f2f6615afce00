"""A fit's resolved model as an entry of a manifest. docs/files.md describes the keys, which must never change."""

import pandas as pd

from spatialapp.data.outcomes.censored import Censored
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.resolving.model import Predictor
from spatialapp.models.resolving.resolution import Resolution, Response, StatedPrior
from spatialapp.project.storage.archive import Json, Reader, Writer


def store_resolution(writer: Writer, resolution: Resolution) -> Json:
    return {
        "version": resolution.version,
        "response": _store_response(writer, resolution.response),
        "predictors": [_store_predictor(writer, predictor) for predictor in resolution.predictors],
        "priors": {name: _store_prior(stated) for name, stated in resolution.priors.items()},
        "complete": writer.array(resolution.complete),
        "used": writer.array(resolution.used),
        "notes": resolution.notes,
    }


def read_resolution(reader: Reader, stored: Json) -> Resolution:
    return Resolution(
        version=stored["version"],
        response=_read_response(reader, stored["response"]),
        predictors=tuple(_read_predictor(reader, predictor) for predictor in stored["predictors"]),
        priors={name: _read_prior(stated) for name, stated in stored["priors"].items()},
        complete=reader.array(stored["complete"]),
        used=reader.array(stored["used"]),
        notes=tuple(stored["notes"]),
    )


def _store_response(writer: Writer, response: Response) -> Json:
    censored = response.censored
    return {
        "name": response.name,
        "y": writer.array(response.y),
        "size": writer.array(response.size),
        "censored": censored and {name: writer.array(values) for name, values in censored._asdict().items()},
        "blind": None if response.blind is None else writer.array(response.blind),
        "notes": response.notes,
    }


def _read_response(reader: Reader, stored: Json) -> Response:
    censored = stored["censored"]
    return Response(
        name=stored["name"],
        y=reader.array(stored["y"]),
        size=reader.array(stored["size"]),
        censored=censored and Censored(**{name: reader.array(array) for name, array in censored.items()}),
        blind=stored["blind"] and reader.array(stored["blind"]),
        notes=tuple(stored["notes"]),
    )


def _store_predictor(writer: Writer, predictor: Predictor) -> Json:
    return {
        "name": predictor.name,
        "columns": list(predictor.matrix),
        "matrix": writer.array(predictor.matrix.to_numpy(float)),
        "centring": writer.array(predictor.centring),
        "level": predictor.level,
        "unit": predictor.unit,
    }


def _read_predictor(reader: Reader, stored: Json) -> Predictor:
    return Predictor(
        name=stored["name"],
        matrix=pd.DataFrame(reader.array(stored["matrix"]), columns=stored["columns"]),
        centring=reader.array(stored["centring"]),
        level=stored["level"],
        unit=stored["unit"],
    )


def _store_prior(stated: StatedPrior) -> Json:
    prior = stated.prior
    return {"kind": prior.kind, "arguments": prior.arguments, "on": stated.address, "chosen": stated.chosen}


def _read_prior(stored: Json) -> StatedPrior:
    return StatedPrior(Prior(stored["kind"], tuple(stored["arguments"])), stored["on"], stored["chosen"])
