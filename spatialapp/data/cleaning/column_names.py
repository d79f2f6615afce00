"""What the name of a column suggests that it holds."""

import re
import unicodedata

_WORDS = {
    "cases": r"cases?|deaths?|counts?|observed|obs|events?|admissions?|injur(y|ies)|homicides?|incidence|mortality|"
    r"sids|freq(uency)?|n|y|o|casos|muertes|defunciones|obitos|cas|deces|faelle|falle|notifications?|diagnoses",
    "population": r"pop|popn|population|poblacion|populacao|bevolkerung|einwohner|habitantes|people|persons?|"
    r"personyears|pyears|pyrs?|py|births|exposure|residents|inhabitants|denominator|denom|atrisk|risk",
    "expected": r"expected|exp|e|esperados|attendus",
    "trials": r"trials|tested|examined|screened",
    "time": r"years?|yr|periods?|time|date|month|week|quarter|ano|anio|annee|jahr",
    "stratum": r"age|ages|agegroup|agegrp|ageband|agecat|sex|gender|race|ethnicity|edad|sexo|sexe|alter|geschlecht",
    "ratio": r"rates?|share|density|dens|percent|pct|prop|proportion|ratio|mean|median|index|log|per|smr|sir|structure",
    "code": r"id|code|fips|geoid|label|name",
}


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode())
    return re.findall(r"[a-z]+", spaced.lower())


def mentions(name: str, kind: str) -> bool:
    return any(re.fullmatch(_WORDS[kind], word) for word in words_of(name))


def suggests(name: str) -> str | None:
    """One of "expected", "cases", "population", "trials", "stratum" and "time", or None."""
    if mentions(name, "ratio"):
        return None
    kinds = ("expected", "population", "cases", "trials", "stratum", "time")
    kind = next((kind for kind in kinds if mentions(name, kind)), None)
    return None if kind in kinds[:4] and mentions(name, "code") else kind
