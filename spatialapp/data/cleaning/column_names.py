"""What the name of a column suggests that it holds."""

import re
import unicodedata
from typing import Literal

Role = Literal["expected", "population", "cases", "trials", "stratum", "time"]
Topic = Role | Literal["ratio", "code"]

# Patterns for whole words, without accents, in English, Spanish, Portuguese, French and German.
_WORDS: dict[Topic, str] = {
    "cases": r"cases?|deaths?|counts?|observed|obs|events?|admissions?|injur(y|ies)|homicides?|incidence|mortality|"
    r"sids|freq(uency)?|n|y|o|casos|muertes|defunciones|obitos|cas|deces|faelle|falle|notifications?|diagnoses",
    "population": r"pop|popn|population|poblacion|populacao|bevolkerung|einwohner|habitantes|people|persons?|"
    r"personyears|pyears|pyrs?|py|births|exposure|residents|inhabitants|denominator|denom|atrisk|risk",
    "expected": r"expected|exp|e|esperados|attendus",
    "trials": r"trials|tested|examined|screened",
    "time": r"years?|yr|period[seo]?|time|date|month|week|quarter|ano|anio|annee|jahr",
    "stratum": r"age|ages|agegroup|agegrp|ageband|agecat|sex|gender|race|ethnicity|edad|sexo|sexe|alter|geschlecht",
    "ratio": r"rates?|share|density|dens|percent|pct|prop|proportion|ratio|mean|median|index|log|per|smr|sir|structure",
    "code": r"id|code|fips|geoid|label|name",
}
# The first role that a name mentions counts: `expected_cases` are expected counts, and `person_years` no period.
AMOUNTS: tuple[Role, ...] = ("expected", "population", "cases", "trials")
_LABELS: tuple[Role, ...] = ("stratum", "time")


def words_of(name: str) -> list[str]:
    """The words of a name in lower case and without accents: `AñoDiagnosis_2` has "ano" and "diagnosis"."""
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented)
    return re.findall(r"[a-z]+", spaced.lower())


def mentions(name: str, topic: Topic) -> bool:
    """Whether any word of a name belongs to the topic."""
    return any(re.fullmatch(_WORDS[topic], word) for word in words_of(name))


def suggested_role(name: str) -> Role | None:
    """What a column of this name probably holds. `death_rate` and `case_id` hold no cases."""
    if mentions(name, "ratio"):
        return None
    for role in AMOUNTS:
        if mentions(name, role):
            return None if mentions(name, "code") else role
    return next((role for role in _LABELS if mentions(name, role)), None)


def names_labels(name: str) -> bool:
    """Whether numbers under this title are codes, periods or strata, which are neither added up nor averaged."""
    return suggested_role(name) in _LABELS or mentions(name, "code")
