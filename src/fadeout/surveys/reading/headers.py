"""Find the header row, and tell from its words what each column may hold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from fadeout.surveys.reading.cells import is_compound, is_numeric
from fadeout.surveys.reading.grid import Row
from fadeout.surveys.reading.text import key, vocabulary, words
from fadeout.surveys.reading.visits import split_header

COMMUNITY = vocabulary(
    "community communities communaute comm village cluster grappe locality localities localite "
    "hamlet hameau settlement"
)
_PLACE = vocabulary(
    "site school ecole kebele gott ea psu town ville location lieu place herd flock farm barangay"
    " camp"
)
_REGION = vocabulary(
    "district subdistrict commune ward area zone region province state county subcounty country"
    " pays department departement woreda lga parish municipality admin adm eu iu"
)
_AREA = _REGION | vocabulary("unit name nom id code")
_VISIT = vocabulary("visit visite")
_TIME = vocabulary(
    "round survey wave timepoint time period periode phase month mois year yr annee week semaine "
    "day jour enquete passage tour vague temps followup follow suivi"
)
_POSITIVE = vocabulary(
    "positive positif pos seropositive seropos + infected infecte infectee infection case cas"
)
_TESTED = vocabulary(
    "tested teste testee examined examine examinee exam examen sampled screened swabbed surveyed "
    "depiste preleve prelevement denominator denominateur"
)
_SAMPLE = vocabulary("sample echantillon test swab specimen effectif participant")
_CHILDREN = vocabulary("children child kid enfant")
_PREVALENCE = vocabulary(
    "prevalence prevalance prev seroprevalence seroprev positivity positivite pr"
)
PERCENT = vocabulary("% percent percentage pct perc pc pcnt pcent cent pourcentage pourcent")
FRACTION = vocabulary("fraction frac proportion prop ratio share")
_SHARE = PERCENT | FRACTION | vocabulary("rate taux")
_POPULATION = vocabulary(
    "population pop census recense recensement eligible registered risk risque"
)
MEASURES = vocabulary(
    "pcr qpcr naat tf ti tt ct chlamydia trachoma trachome serology elisa rdt tdr pgp pf pv malaria"
    " microscopy antigen antibody"
)
_NUMBERED = {"ct", "pgp", "admin", "adm"}
HOUSEHOLDS = vocabulary("household hh menage")
NOT_PEOPLE = HOUSEHOLDS | vocabulary("pool pooled batch")
AGES = vocabulary("under over age aged old y yo u to an mo adult")
STRATA = vocabulary("age ages agegroup sex sexe gender grade class classe")
_FILLER = vocabulary(
    "n no nb nbr nr num number numero nombre count total of the de du des d l la le en in at for "
    "id code name nom size taille study etude since depuis baseline up point collection collecte "
    "people person personne individual result resultat with avec per tot start debut status"
)
_KNOWN = _FILLER.union(
    COMMUNITY, _PLACE, _AREA, _VISIT, _TIME, _POSITIVE, _TESTED, _SAMPLE, _CHILDREN, _PREVALENCE
).union(_SHARE, _POPULATION, {"date"})
NEGATIVE = vocabulary("negative negatif neg seronegative seroneg uninfected")
OTHER = NEGATIVE | vocabulary(
    "not non ci ic lower upper se sd note comment commentaire remark "
    "coverage couverture treated traite birth born dob naissance control publication published"
)


@dataclass(frozen=True)
class Column:
    """A column, and what its header says. Of two with one role, the lower rank fits better."""

    place: int
    header: str
    visit: str
    words: frozenset[str]
    role: str
    rank: int

    @property
    def subject(self) -> frozenset[str]:
        """The words that tell this column from another with its role, such as PCR and TF."""
        return self.words - _KNOWN


def describe(place: int, header: str, labels: Sequence[str] | None = None) -> Column:
    """Read a header. With ``labels``, even none, it may name a visit, as in the wide layout."""
    visit, rest = ("", header[:200]) if labels is None else split_header(header, labels)
    said = frozenset(part for word in words(rest) for part in _parts(word))
    if re.fullmatch("[0-9.,]{1,3}", visit) and (said - _KNOWN - MEASURES or said & _NUMBERED):
        return describe(place, header)  # as in "HPV 16", the number belongs to the measure
    return Column(place, header, visit, said, *_role(said, rest))


def is_area(column: Column) -> bool:
    """Whether a column names a place in which a community lies."""
    places = _REGION | _PLACE | COMMUNITY
    return column.role == "community" and bool(column.words & places)


@lru_cache(maxsize=4096)
def _parts(word: str) -> tuple[str, ...]:
    """A word, or the known words that were run together to make it, as in ``npos``."""
    known = _KNOWN | MEASURES | NOT_PEOPLE | OTHER | STRATA
    for cut in range(min(len(word) - 3, 14), 0, -1) if word not in known else ():
        head, rest = word[:cut], _parts(word[cut:])
        if head in known and (cut > 2 or head in ("n", "no", "nb", "tf")) and {*rest} <= known:
            return head, *rest
    return (word,)


def _role(said: frozenset[str], header: str) -> tuple[str, int]:
    unknown = bool(said - _KNOWN)
    if said & NEGATIVE and not said & (OTHER - NEGATIVE | _POSITIVE | _SHARE | _PREVALENCE):
        return "negative", 0
    if said & OTHER or (said & {"by", "par"} and not said & MEASURES):
        return "", 0
    if "date" in said:
        return "visit", 2 + unknown
    if said & _PREVALENCE or (said & _SHARE and said & (_POSITIVE | MEASURES)):
        return "prevalence", 0
    if said & _SHARE:
        return "prevalence" * (said <= _SHARE | _FILLER), 1
    if said & _POSITIVE:
        return "positive", 0
    if said & _TESTED:
        return "tested", 0
    if said & _POPULATION:
        at_risk = said & (_CHILDREN | {"risk", "risque"}) or re.search(r"\b[01]-[4-9]\b", header)
        return "population", 0 if at_risk else 1
    if said & _SAMPLE and not said & {"id", "code", "type", "result", "resultat"}:
        return "tested", 1
    if said & MEASURES:
        return "positive" * (not said & {"id", "code", "type"}), 0 if said <= MEASURES else 1
    if said & {"result", "resultat"}:
        return "positive", 1
    if said & (_VISIT | _TIME) and not said & (COMMUNITY | _PLACE | STRATA):
        return "visit", 3 if unknown else 0 if said & _VISIT else 1  # rank 3 needs years below it
    if said & {"size", "taille"}:
        return "", 0
    for rank, names in enumerate((COMMUNITY, _PLACE, _AREA)):
        if said & names and not (names is _AREA and any(map(str.isalpha, said - _KNOWN))):
            return "community", 2 * rank + unknown
    if said & (_CHILDREN | {"n", "total"}) and not unknown:
        return "tested", 2
    return "", 0


def find_header(grid: list[Row], named: Sequence[str]) -> tuple[int, int, Row] | None:
    """Where the header starts and ends in the grid, and its cells. It may take two rows."""
    names = {key(name) for name in named}

    def merit(row: Row) -> tuple[int, int]:
        cells = [cell for cell in row.cells[:200] if cell]
        columns = [describe(0, cell) for cell in cells if len(cell) < 100]
        anchored = any(c.role == "community" and not c.subject for c in columns)
        figures = [c for c in cells if is_numeric(c) and not re.fullmatch("(19|20)[0-9]{2}", c)]
        asked = names.intersection(map(key, cells))
        if len(cells) < 2 or (figures and not anchored and not asked):
            return 0, 0
        roles = [c.role or "visit" * bool(split_header(c.header)[0]) for c in columns]
        return len(asked) + len(set(roles) - {""}), sum(map(bool, roles))

    merits: list[tuple[int, int]] = []
    for row in grid[:100]:
        if any(map(is_compound, row.cells[:200])) and max(merits, default=(0, 0)) > (1, 1):
            break
        merits.append(merit(row))
    if max(merits, default=(0, 0)) == (0, 0):  # unknown words, but above figures
        figures = [any(map(is_numeric, row.cells)) for row in grid[:2]]
        return (0, 1, grid[0]) if figures == [False, True] and len(grid[0].cells) > 1 else None
    i = merits.index(max(merits))
    for top in (i, i - 1):
        if 0 <= top < len(grid) - 1 and _is_stacked(grid[top], grid[top + 1], top == i):
            return top, top + 2, _joined(grid[top], grid[top + 1])
    return i, i + 1, grid[i]


def _is_stacked(top: Row, bottom: Row, found_top: bool) -> bool:
    above, below = ([cell for cell in row.cells if cell] for row in (top, bottom))
    if len(above) < 2 or len(below) < 2:
        return False
    spans = any(cell and not top.at(place) for place, cell in enumerate(bottom.cells))
    if not bottom.at(top.cells.index(above[0])) and describe(0, above[0]).role == "community":
        understood = all(describe(0, cell).role or split_header(cell)[0] for cell in below)
        return understood and (spans or not any(map(is_numeric, below)))
    roles = [cell for cell in below if describe(0, cell).role in ("positive", "tested")]
    if found_top:
        return len(set(roles)) < len(roles) and not any(map(is_numeric, below))
    return len(set(below)) < len(below) and bottom.number == top.number + 1


def _joined(top: Row, bottom: Row) -> Row:
    cells, spanning = [], ""
    for place in range(max(len(top.cells), len(bottom.cells))):
        spanning = top.at(place) or (spanning if bottom.at(place) else "")
        cells.append(" ".join(dict.fromkeys([spanning, bottom.at(place)])).strip())
    return Row(bottom.number, tuple(cells))
