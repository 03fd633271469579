"""Items that say who the respondents are, such as age and sex, and not what they answered."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from phenon._words import quoted
from phenon.data.tables.reading import Reading
from phenon.data.tables.tick_boxes import NOT_TICKED
from phenon.data.variables.schema import Item, Schema
from phenon.findings import Finding, caution, note, remedy

_FEWEST_OTHERS = 3  # with fewer other items, the background is what is being clustered
_MOST_LEVELS, _TELLING_PART = 60, 0.5


class _Topic(NamedTuple):
    """Patterns of text in lower case and without accents."""

    names: str  # the words that name the topic, and its columns in the large public surveys
    levels: str = "(?!)"  # what its usual levels contain
    may_be_yes_or_no: bool = False


_SEX = _Topic(
    r"sex|gender|geschlecht|sexo|genero|sexe|sesso|genere|geslacht|性别|性別|riagendr|gndr|sexvar",
    r"^((fe)?male|(wo)?man|boy|girl|mannlich|weiblich|homme|femme|hombre|mujer|masculino"
    r"|fem[ei]nino|maschio|femmina|vrouw|[男女]性?)$|non.?binary",
)
_TOPICS = (
    _SEX,
    _Topic(
        r"age(a|gr?p|group|cat|yrs?)?|old|birth|born|yob|alter(sgruppe)?|edad|idade|eta|leeftijd"
        r"|年龄|年齡|ridageyr|yrbrn"
    ),
    _Topic(
        r"(hh|fam|real)?income|earn(ings)?|salary|(haushalts)?einkommen|ingresos|renda|revenus?"
        r"|reddito|inkomen|收入|indfmpir|ind[hf][hm]in|hinctnta",
        r"[$€£¥]|[0-9][,. ]?000|[0-9]k\b",
    ),
    _Topic(
        r"edu(c|cation(al)?|yrs|cat)?|degree|schooling|qualification|(schul|aus)?bildung"
        r"|schulabschluss|educacion|estudios|escolaridade|diplome|istruzione|opleiding|学历|學歷"
        r"|教育程度|dmdeduc|eisced",
        r"high school|college|bachelor|master|graduate|doctora|phd|primary|secondary|university",
    ),
    _Topic(
        r"region|location|state|province|county|country|live|residence|urban(icity)?|rural"
        r"|bundesland|wohnort|provincia|regiao|regione|regio|provincie|地区|地區|省份|cntry",
        r"north|south|east|west|central|atlantic|pacific|mountain|urban|rural|city|town|village",
    ),
    _Topic(
        r"race|ethnic(ity)?|hispanic|nationality|citizenship|etnia|民族|ridreth",
        r"white|black|asian|hispanic|latin|african|caucasian|native|mixed",
        may_be_yes_or_no=True,
    ),
    _Topic(
        r"marital|married|marstat|familienstand|estado civil|stato civile|burgerlijke staat"
        r"|婚姻状况|婚姻狀況|dmdmartl",
        r"married|single|divorced|widow|separated|partner",
        may_be_yes_or_no=True,
    ),
    _Topic(
        r"employ(ment|ed)|occupation|wrkstat|beruf|erwerbsstatus|ocupacion|profession|beroep|职业|職業",
        r"employed|retired|student|(full|part).time|homemaker",
        may_be_yes_or_no=True,
    ),
    _Topic(r"children|childs|kids|kinder|hijos|enfants|female|male", may_be_yes_or_no=True),
    _Topic(r"hhsize|household size|haushaltsgrosse|how tall|your height"),
)
# The words that may stand beside a topic's own in the name of a background column.
_FILLER = re.compile(
    r"a|an|any|are|at|attainment|band|below|best|bracket|cat|category|census|code|completed"
    r"|currently|current|dem|demo|describes|do|does|family|following|group|grp|gross|annual|have"
    r"|hh|highest|household|how|identify|identity|in|includes|indicate|is|last|birthday|level|many"
    r"|monthly|net|number|of|or|origin|participant|patient|personal|please|q|r|range|resp"
    r"|respondent|s|select|status|that|the|total|under|us|was|were|what|where|which|with|year|years"
    r"|you|your|yrs|wie|ist|ihr|ihre|cual|es|su|tu|de|quel|quelle|est|votre|qual|wat|uw|je|nivel"
    r"|niveau|您的|你的"
)
_OPINION = re.compile(r"agree|satisf|important|likely|concern|worr|never|often|good|poor|at all")
_YES_OR_NO = {"yes", "no", "y", "n", "true", "false"}


def background_items(schema: Schema, reading: Reading | None, meant: Collection[str]) -> list[str]:
    """Find the items that look like demographics, except any that the user has named as items."""
    questions = reading.questions if reading else {}
    n_alike = Counter(frozenset(item.levels) for item in schema.items)
    found: dict[Item, _Topic] = {}
    for item in schema.items:
        if item.name not in meant and len(item.levels) <= _MOST_LEVELS:
            names = filter(None, (item.name, questions.get(item.name)))
            if topic := _topic_of(list(map(_words, names)), item):
                found[item] = topic
    # A battery may well ask about income or age as topics. Its items share their levels.
    least = max(_FEWEST_OTHERS + 1, len(schema.items) / 2)
    in_battery = [item for item in found if n_alike[frozenset(item.levels)] >= least]
    if len(in_battery) == 1 and found[in_battery[0]] is _SEX and len(in_battery[0].levels) == 2:
        in_battery = []  # which is coded as any other item of two levels
    names_found = [item.name for item in found if item not in in_battery]
    return names_found if len(schema.items) - len(names_found) >= _FEWEST_OTHERS else []


def background_findings(names: Sequence[str]) -> list[Finding]:
    """Warn of several background columns. One alone does little harm, and gets a note."""
    if len(names) == 1:
        message = f"{quoted(names)} looks like a background column, but is modelled as an item."
        describing = remedy("Describe the clusters by it instead", describe=list(names))
        return [note("background-column", message, names, describing)]
    message = (
        f"These items look like background columns: {quoted(names, 8)}. As items they make "
        "clusters of who the people are, and can hide the clusters in what they answered."
    )
    describing = remedy("Describe the clusters by them instead", describe=list(names))
    return [caution("background-columns", message, names, describing)] if names else []


def _topic_of(names: Sequence[str], item: Item) -> _Topic | None:
    """Find the topic that a name says and nothing else, or that both it and the levels point to."""
    levels = [_plain(str(level)) for level in item.levels]
    if NOT_TICKED in levels or sum(bool(_OPINION.search(each)) for each in levels) > 1:
        return None
    is_code = re.fullmatch(r"[a-z]{0,3}", names[0]) is not None and len(names) == 1  # such as Q12
    for topic in _TOPICS:
        if _YES_OR_NO.issuperset(levels) and not topic.may_be_yes_or_no:
            continue
        n_usual = sum(bool(re.search(topic.levels, each)) for each in levels)
        has_levels = n_usual >= max(2, _TELLING_PART * len(levels))
        for name in names:
            rest, n_mentions = re.subn(rf"\b({topic.names})\b", " ", name)
            if n_mentions and (has_levels or all(map(_FILLER.fullmatch, rest.split()))):
                return topic
        if is_code and has_levels and topic is _SEX:
            return topic
    return None


def _words(name: str) -> str:
    """Part a name such as AgeGroup_3 into its words, without digits or signs."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=的)", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+", _plain(parted)))


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(each for each in letters if not unicodedata.combining(each))
