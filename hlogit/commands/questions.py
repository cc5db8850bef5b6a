"""Reads what is typed after FORECAST and CALIBRATE."""

import re
from collections.abc import Mapping
from dataclasses import replace

from hlogit.analysis.forecasts.scenario import Questions, Scenario
from hlogit.commands.definition import Argument, unquoted
from hlogit.commands.splitting import split_at
from hlogit.errors import InputError, counted, listed, nearest, quoted
from hlogit.names import Names

CLAUSES = "NAME = FORMULA, without NAME, NEW like NAME, file TABLE, money NAME, by FORMULA"
SHARE = Argument("A share", "", 0.0, whole=False)
_KEYWORD = re.compile(r"(without|money|by|file)\s+(?!=)(.+)", re.IGNORECASE | re.DOTALL)
_ASSIGNMENT = re.compile(r"(`[^`]+`|[^=<>!]+?)\s*=(?!=)\s*(.*)", re.DOTALL)
_LIKE = re.compile(r"(.+?)\s+like\s+(.+)", re.IGNORECASE)


def _clauses(text: str) -> list[str]:
    return [clause.strip() for clause in split_at(text, ",;") if clause.strip()]


def read_questions(text: str, known: Questions, alternatives: tuple[str, ...]) -> Questions:
    """Names of the study's scenarios choose among them, and all other clauses make one more."""
    names, chosen = Names(scenario.name for scenario in known.scenarios), []
    changes: dict[str, str] = {}
    like: dict[str, str] = {}
    without: list[str] = []
    population, typed, last_word = None, [], ""
    for clause in _clauses(text):
        keyword = _KEYWORD.fullmatch(clause)
        word, rest = (keyword[1].lower(), keyword[2]) if keyword else ("", clause)
        if last_word == "without" and not word and Names(alternatives).all(unquoted(rest)):
            word = "without"
        last_word = word
        if not word and (index := names.get(unquoted(clause))) is not None:
            chosen.append(known.scenarios[index])
            continue
        if word in ("money", "by"):
            known = replace(known, places={**known.places, word: None})
            known = (
                replace(known, by=rest) if word == "by" else replace(known, money=unquoted(rest))
            )
            continue
        typed.append(clause)
        if word == "without":
            without.append(unquoted(rest))
        elif word == "file":
            population = unquoted(rest)
        elif assignment := _ASSIGNMENT.fullmatch(clause):
            if (name := unquoted(assignment[1])) in changes:
                raise InputError(f"{name} is set twice.", "Write it as one formula.")
            changes[name] = assignment[2]
        elif pair := _LIKE.fullmatch(clause):
            like[unquoted(pair[1])] = unquoted(pair[2])
        else:
            remedy = f"{nearest(clause, names.names)} Part these by commas: {CLAUSES}."
            raise InputError(f"{quoted(clause)} is no scenario, and no change.", remedy.strip())
    if typed:
        chosen.append(Scenario(", ".join(typed), changes, tuple(without), like, population))
    return replace(known, scenarios=tuple(chosen)) if chosen else known


def read_targets(text: str, alternatives: tuple[str, ...]) -> Mapping[str, float]:
    """`air = 0.2, car = 0.8`, or the shares alone in the order of the alternatives."""
    clauses = _clauses(text)
    if not any("=" in clause for clause in clauses):
        if len(clauses) != len(alternatives):
            raise InputError(
                f"CALIBRATE has {counted(len(clauses), 'share')} for "
                f"{counted(len(alternatives), 'alternative')}.",
                f"Give one for each of {listed(alternatives)}, as in {alternatives[0]} = 0.2.",
            )
        return dict(zip(alternatives, map(SHARE.read, clauses), strict=True))
    targets: dict[str, float] = {}
    for name, _, share in (clause.rpartition("=") for clause in clauses):
        if unquoted(name) in targets or not name.strip():
            raise InputError("Each share needs a name of its own.", "Write as in car = 0.6.")
        targets[unquoted(name)] = SHARE.read(share)
    return targets
