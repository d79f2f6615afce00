"""The methods as a whole."""

from spatialapp.explore.autocorrelation import Autocorrelation
from spatialapp.export.methods.citations import Citations
from spatialapp.export.methods.data import data_sentences
from spatialapp.export.methods.inference import assessment_sentences, sampling_sentences
from spatialapp.export.methods.model import model_sentences
from spatialapp.export.release.released_fit import ReleasedFit


class Methods:
    """The methods of one fit."""

    def __init__(self, released: ReleasedFit) -> None:
        self._released = released
        self._citations = Citations()

    def paragraphs(self, autocorrelation: Autocorrelation | None) -> list[str]:
        """On the data, the model and the inference. `autocorrelation` is what the report measured, if anything."""
        data = data_sentences(self._released, autocorrelation, self._citations)
        model = model_sentences(self._released.fit, self._citations)
        sampling = sampling_sentences(self._released, self._citations)
        assessment = assessment_sentences(self._released, self._citations)
        return [" ".join(data), " ".join(model), " ".join([*sampling, *assessment])]

    @property
    def references(self) -> list[str]:
        """The sources that `paragraphs` cited."""
        return self._citations.references
