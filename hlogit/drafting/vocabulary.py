"""What people call their columns and outcomes. A name is a hint, to be weighed with the data."""

import re
from collections.abc import Sequence
from functools import cache

from hlogit.names import fold

_WORDS = {
    "choice": "choice|chosen|chose|choose|chooses|selected|selection|picked|wahl|gewählt|choix"
    "|choisi|elección|eleccion|scelta|keuze|escolha",
    "outcome": "y|depvar|dependent|outcome|response|decision|best",
    "chosen thing": "mode|modechoice|travelmode|brand|vote|purchase|bought|buy|pref|preferred",
    "not the choice": "id|set|sets|task|no|nr|num|number|situation|card|scenario|occasion|time"
    "|last|prev|previous|lag|lagged|past|prior|pred|predicted|prob|second|worst|not|order",
    "rank": "rank|ranks|ranking|rang",
    "case": "case|casenum|chid|obs|obsnum|observation|task|situation|set|gid|group|trip|tour|ques"
    "|question|card|scenario|stratum|strata|choiceid|idcase|id|individual",
    "alternative": "alt|alts|altid|altnum|alternative|alternatives|option|mode|brand|product"
    "|profile|concept|zone|taz|dest|destination|site|item|route",
    "person": "id|pid|personid|person|respondent|respid|resp|individual|indiv|subject|subj|subid"
    "|participant|customer|consumer|user|userid|hhid|household|panel|panelist|panelid|patient",
    "identifier": "id|idx|index|rownames|row|unnamed|obs|obsnum|case|casenum|caseid|chid|task"
    "|idcase|choiceid|respid|pid|hhid|serial|block|version|nr|altid|altnum",
    "weight": "weight|weights|wt|wts|wgt|wght|pweight|sampleweight|gewicht|poids|expansion",
    "frequency": "freq|frequency|count|counts|n|fweight|wt|weight|weights|number|cases",
    "available": "av|avl|avail|available|availability|availab|offered|dispo",
    "cost": "price|cost|costs|fare|fee|toll|time|tt|tc|co|ivt|ivtt|ovt|ovtt|wait|dist|distance"
    "|duration|preis|kosten|zeit|prix",
    "attribute": "he|hw|headway|freq|frequency|comfort|access|seats|change|changes|quality|size",
}
_PATTERNS = {role: re.compile(words) for role, words in _WORDS.items()}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_NO_ANSWER = re.compile(
    r"-\d*|\?|9{2,}[78]?|no answer|no response|refused|unknown|missing|dk|don'?t know|not answered"
)

# Points on the scales that surveys use, and the words that move a point outwards or inwards.
_POINTS = {
    -3: "never|none|no",
    -2: "rarely|seldom|lowest|worst",
    -1: "low|lower|poor|bad|small|little|less|worse|mild|weak|light|disagree|oppose|unlikely"
    "|dissatisfied|unsatisfied|unhappy|unimportant|negative|occasionally",
    0: "medium|med|mid|middle|moderate|average|fair|neutral|neither.*|same|about right|some"
    "|sometimes|undecided|normal",
    1: "high|higher|good|large|big|much|more|better|severe|strong|heavy|agree|support|likely"
    "|satisfied|happy|important|positive|often|frequently|marked",
    2.5: "highest|best",
    3: "excellent|always",
}
_DEGREES = {
    3: "extremely|completely",
    2: "very|strongly|much",
    1: "too",
    0.6: "somewhat|fairly|moderately|rather|pretty",
    0.3: "slightly",
    -1: "not|not very|not too",
    -3: "not at all",
}


@cache
def words(name: str) -> tuple[str, ...]:
    """Those of a name such as TRAIN_TT, timeCar or price1, in small letters."""
    return tuple(word.casefold() for word in _WORD.findall(name[:200]))


def suggests(role: str, name: str) -> bool:
    """Whether some word of the name is typical of the role."""
    return any(map(_PATTERNS[role].fullmatch, words(name)))


def is_called(role: str, name: str) -> bool:
    """Whether the whole name is typical of the role."""
    return _PATTERNS[role].fullmatch("".join(words(name))) is not None


def choice_points(name: str) -> int:
    """How strongly a name says that its column is the choice: from 0 to 6."""
    if is_called("choice", name):
        return 6
    if suggests("not the choice", name):
        return 0
    if suggests("choice", name) or is_called("outcome", name):
        return 4
    return 3 if is_called("chosen thing", name) else int(suggests("chosen thing", name))


def may_be_ranks(name: str) -> bool:
    """mlogit's examples call them `ch`."""
    return suggests("rank", name) or suggests("choice", name) or fold(name) == "ch"


def means_no_answer(label: str) -> bool:
    """Such as -1, 99 and `refused`."""
    return _NO_ANSWER.fullmatch(fold(label)) is not None


def are_mere_numbers(names: Sequence[str]) -> bool:
    """Whether alternatives are called 1 and 2, A and B, or alt1 and alt2."""
    stems = {re.sub(r"\d+$|(?<![^\W_])[a-z]$", "", fold(name)) for name in names}
    return len(stems) == 1 or stems == {"alta", "altb"}


def _point(label: str) -> float | None:
    text = " ".join(words(label))
    for point, names in _POINTS.items():
        if re.fullmatch(names, text):
            return point
        for degree, adverbs in _DEGREES.items():
            if re.fullmatch(f"({adverbs}) ({names})", text):
                return degree * point
    return None


def scale_order(labels: Sequence[str]) -> list[str] | None:
    """The labels from low to high, if all are different points of a scale such as low to high."""
    points = {_point(label): label for label in labels}
    known = sorted(point for point in points if point is not None)
    return [points[point] for point in known] if len(known) == len(labels) else None
