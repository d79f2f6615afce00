"""The methods of an analysis in prose, with references. It is written from the fit, so it says only what was run.

- `citations`: cites sources, and lists those that were cited.
- `descriptions`: the words for terms and samplers, which come from their registries.
- `data`, `model` and `inference`: the three paragraphs.
- `paragraphs`: the whole.
"""

from spatialapp.export.methods.descriptions import SAMPLERS, TERMS
from spatialapp.export.methods.paragraphs import Methods

__all__ = ["SAMPLERS", "TERMS", "Methods"]
