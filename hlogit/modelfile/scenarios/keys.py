"""The tables [forecast], [scenarios] and [targets]."""

from pathlib import Path

from hlogit import limits
from hlogit.analysis.forecasts.scenario import BASE, Questions, Scenario
from hlogit.modelfile.keys import Keys

QUESTION_TABLES = ("forecast", "scenarios", "targets")
FORECAST_KEYS = ("money", "by")
SCENARIO_KEYS = ("set", "without", "file", "like")


def read_scenario(scenarios: Keys, name: str) -> Scenario:
    if name.casefold() == BASE:
        raise scenarios.fault(name, "has the name of the data as it is.", "Give it another.")
    keys = scenarios.table(name)
    keys.allow(SCENARIO_KEYS, dict.fromkeys(FORECAST_KEYS, "under [forecast]"))
    file, source = keys.name("file"), keys.places.file
    places = {key: keys.places.of(*keys.path, key) for key in keys}
    return Scenario(
        name,
        keys.table("set").texts(numbers=True),
        keys.names("without"),
        keys.table("like").texts(),
        file,
        {"": keys.places.of(*keys.path), **places},
        source.path.parent if source else Path(),
    )


def read_question_keys(top: Keys) -> Questions:
    forecast, scenarios, targets = map(top.table, QUESTION_TABLES)
    forecast.allow(FORECAST_KEYS, dict.fromkeys(SCENARIO_KEYS, "under [scenarios.NAME]"))
    if len(scenarios.values) > limits.SCENARIOS:
        text = f"are more than the limit of {limits.SCENARIOS:,}."
        raise top.fault("scenarios", text, "Split the study.")
    places = {key: top.places.of("forecast", key) for key in forecast}
    return Questions(
        tuple(read_scenario(scenarios, name) for name in scenarios),
        forecast.name("money"),
        forecast.name("by"),
        {name: targets.number(name) or 0.0 for name in targets},
        {"targets": top.places.of("targets"), **places},
    )
