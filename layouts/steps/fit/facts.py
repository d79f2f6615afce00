"""What a fit was made from, so that it can be told from the others long after."""

from spatialapp.data.study import Study
from spatialapp.errors import count, joined
from spatialapp.layouts.widgets import text
from spatialapp.models.spec import ModelSpec


def facts_markup(study: Study, spec: ModelSpec) -> str:
    files = [request["file"] for request in study.loading.values() if isinstance(request, dict) and request.get("file")]
    details = [count(len(study.ids), "area"), *study.loading.get("where", ())]
    if study.strata:
        details.append(f"by {joined(study.strata.columns)}")
    facts = {
        "Data": f"{joined(files) or study.name}: {', '.join(details)}",
        "Divided by": _denominator(spec),
        "Neighbours": f"{study.neighbours.description}; {count(len(study.neighbours.pairs), 'link')}",
    }
    return text.definitions(facts.items())


def _denominator(spec: ModelSpec) -> str:
    if spec.exposure:
        return f"{spec.exposure}, with rates per {spec.per:,.10g}"
    if spec.expected:
        return f"{spec.expected}, as expected counts"
    return f"{spec.trials}, as trials" if spec.trials else "Nothing"
