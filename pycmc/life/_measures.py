"""What a header or a title says of the numbers below it: what they measure, and of which sex."""

import re

from .._tables import header_key, words

SEXES = {
    **dict.fromkeys(["f", "female", "females", "women", "woman", "w"], "female"),
    **dict.fromkeys(["m", "male", "males", "men", "man"], "male"),
    **dict.fromkeys(["t", "total", "both", "bothsexes", "all", "persons", "allpersons"], "total"),
}
_SPELLINGS = {
    "deaths": "deaths death deathcount deathcounts numberofdeaths d dxt",
    "exposure": "exposure exposures exposuretorisk personyears centralexposure exposed e ext etr",
    "population": "population pop midyearpopulation",
    "rate": "rate rates mx m mxt nmx mu deathrate deathrates mortalityrate mortalityrates "
    "centraldeathrate cruderate mortality median",
    "probability": "qx q nqx deathprobability probabilityofdeath probabilityofdying",
    "dx": "dx ndx",
    "ex": "ex",
    "lx": "lx nlx survivors",
    "tx": "tx ax nax",
}
_MEASURES = {key: measure for measure, keys in _SPELLINGS.items() for key in keys.split()}
_PER = re.compile(r"(?i)per[ _]?(1(?:[ ,.]?0){2,6}|100k|thousand|mille)(?![0-9])|‰")
_IN_TITLES = {
    "exposure": r"exposure|person.years",
    "probability": r"\bq\(?x\b|probabilit",
    "rate": r"\brates?\b|\bm\(?x\b",
    "deaths": r"\bdeaths\b",
    "population": r"^population\b|, population\b",
}


def heading(header: str) -> tuple[str | None, str | None]:
    """Return the measure and the sex that a header names. A sex alone has the measure ''."""
    parts = words(_PER.sub("", header))
    key = "".join(parts)
    if key in _MEASURES and key != "m":
        return _MEASURES[key], None
    if key in SEXES:
        return "", SEXES[key]
    for sex, rest in ((parts[:1], parts[1:]), (parts[-1:], parts[:-1])):
        if "".join(sex) in SEXES and "".join(rest) in _MEASURES:
            return _MEASURES["".join(rest)], SEXES[sex[0]]
    return None, None


def titled(title: str) -> str:
    """Return the measure that a title names, or ''. Deaths per 1000 are rates."""
    found = [measure for measure, said in _IN_TITLES.items() if re.search(said, title.lower())]
    if len(found) > 1 and found[0] == "exposure":
        return ""
    return "rate" if found[:1] == ["deaths"] and _PER.search(title) else next(iter(found), "")


def per(text: str) -> float | None:
    """Return the 1000 of 'per 1,000'."""
    if not (found := _PER.search(text)):
        return None
    digits = re.sub(r"\D", "", (found[1] or "").lower().replace("100k", "100000"))
    return float(digits or 1000)


def sex_of(cell: str) -> str | None:
    return SEXES.get(header_key(cell))
