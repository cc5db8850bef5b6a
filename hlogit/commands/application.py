"""PREDI, ELAST, SIMUL and PRINT: the model applied to its data."""

from hlogit import limits
from hlogit.analysis.changed_data import check_changeable
from hlogit.analysis.delta_method import error_axes
from hlogit.analysis.elasticities import Average, Elasticities, all_elasticities
from hlogit.analysis.levers import find_lever
from hlogit.analysis.listing import Listing, list_observations, listed_coefficients
from hlogit.analysis.prediction import PredictionSummary, summarise_predictions
from hlogit.analysis.simulation import Change, Simulation, simulate
from hlogit.commands.definition import Argument, Command
from hlogit.commands.estimation import NO_OR_YES
from hlogit.commands.session import Session
from hlogit.errors import InputError, counted, listed
from hlogit.formats.hlogit.punch import PREDICTION_FILE, punch_predictions
from hlogit.model.model import Model
from hlogit.model.variables import Variable
from hlogit.names import Names


def warn_if_not_estimated(session: Session) -> None:
    coefficients = list(session.model.coefficients)
    if session.last_estimate is None and coefficients and not session.values[coefficients].any():
        session.observer.warn("All coefficients are still at zero.", "Run ESTIM first.")


def _check_prediction(session: Session, punch: int) -> None:
    if punch:
        session.output_path(PREDICTION_FILE)


def _predict(session: Session, punch: int) -> PredictionSummary:
    likelihood, values = session.likelihood, session.values
    warn_if_not_estimated(session)
    summary = summarise_predictions(likelihood, values, session.observer)
    if punch and (path := session.approve(session.output_path(PREDICTION_FILE))):
        likelihood = likelihood.unpacked()
        batches = (
            (batch.choices(), likelihood.kernel.predict(batch, values).probabilities)
            for batch in likelihood.data.batches(16 * len(likelihood.model.alternatives))
        )
        punch_predictions(path, likelihood.model.tree, batches, session.study.cases)
    return summary


PREDI = Command(
    "PREDI", "PRE", ("PREDICTIONS",), 3, "Prediction success table and shares",
    _predict,
    (Argument("IPUNCH", f"Write probabilities to {PREDICTION_FILE}", 0, choices=NO_OR_YES),),
    _check_prediction,
)  # fmt: skip


AVERAGES: dict[int, tuple[Average, ...]] = {
    0: ("observed",), 1: ("plain",), 2: ("observed", "plain"), 3: ("probability",),
}  # fmt: skip


def _check_elasticities(session: Session, mode: int, *names: str | int) -> None:
    for name in names:
        find_lever(session.model, str(name))


def elasticities_alone(session: Session, mode: int, *names: str | int) -> Elasticities:
    """ELAST without standard errors."""
    likelihood, wanted = session.likelihood, list(map(str, names))
    return all_elasticities(likelihood, session.values, AVERAGES[mode], session.observer, wanted)


def _elasticities(session: Session, mode: int, *names: str | int) -> Elasticities:
    from hlogit.analysis.elasticity_errors import with_errors

    warn_if_not_estimated(session)
    result = elasticities_alone(session, mode, *names)
    if (axes := error_axes(session.covariance)) is None:
        return result
    likelihood, values = session.likelihood, session.values
    return with_errors(result, likelihood, values, axes, bool(names), session.observer)


ELAST = Command(
    "ELAST", "EL", ("ELASTICITIES", "ELASTICITY"), 4, "Elasticities of the probabilities",
    _elasticities,
    (Argument("IMODE", "Evaluate", 0, choices={
        0: "at the sample means and frequencies", 1: "for each observation, and average",
        2: "both", 3: "for each observation, and weight by the probabilities"}),),
    _check_elasticities,
    further=Argument("NAME", "A variable or coefficient; without any, all", 0, takes_name=True),
)  # fmt: skip


def _simulated_variable(model: Model, variable: int | str) -> Variable:
    """Any by its name, or a characteristic by its number."""
    if isinstance(variable, str):
        names = Names(own.name for own in model.variables)
        return model.variables[names.index(variable, "variable")]
    known = model.characteristics
    if variable > len(known):
        names_by_number = listed(f"{number} ({c.name})" for number, c in enumerate(known, 1))
        raise InputError(
            f"SIMUL is to change characteristic {variable}, but the model has "
            f"{counted(len(known), 'characteristic')}.",
            f"Choose among {names_by_number}." if known else "Give an attribute by its name.",
        )
    return known[variable - 1]


def _check_simulation(session: Session, variable: int | str, *rest: float) -> None:
    check_changeable(_simulated_variable(session.model, variable))


def _simulate(
    session: Session, variable: int | str, mode: int, first: float, second: float
) -> Simulation:
    warn_if_not_estimated(session)
    changed = _simulated_variable(session.model, variable)
    change = Change(changed, first, second, relative=mode in (1, 3), averaged=mode in (3, 4))
    return simulate(session.likelihood, session.values, change, session.observer)


SIMUL = Command(
    "SIMUL", "S", ("SIMULATE", "SIMULATION"), 7, "Simulate a change in one characteristic",
    _simulate,
    (
        Argument("IXVAR", "Number of the characteristic, or name of the variable", 1, least=1,
                 takes_name=True),
        Argument("IMODE", "Change", 2, choices={
            1: "at the means, multiplying the variable",
            2: "at the means, replacing the variable",
            3: "for each observation, multiplying the variable",
            4: "for each observation, replacing the variable"}),
        Argument("VAL1", "First factor or value", 0.0, whole=False),
        Argument("VAL2", "Second factor or value", 1.0, whole=False),
    ),
    _check_simulation,
)  # fmt: skip


def _check_listing(session: Session, first: int, last: int) -> None:
    count = session.study.data.count
    if first > min(last, count):
        raise InputError(
            f"There are no observations from {first:,} to {last:,}.",
            f"Give a first and a last one between 1 and {count:,}.",
        )
    each = len(session.likelihood.unpacked().kernel.targets) * len(
        listed_coefficients(session.model)
    )
    most = max(1, limits.PRINTED_NUMBERS // max(each, 10))
    if min(last, count) - first >= most:
        raise InputError(
            f"That is more than the limit of {limits.PRINTED_NUMBERS:,} numbers for PRINT.",
            f"Print at most {counted(most, 'observation')} at a time.",
        )


def _list(session: Session, first: int, last: int) -> Listing:
    return list_observations(session.likelihood.unpacked(), session.values, first, last)


PRINT = Command(
    "PRINT", "PRI", (), 11, "Show observations with their interactions",
    _list,
    (
        Argument("IOBS1", "First observation", 1, least=1),
        Argument("IOBS2", "Last observation", 1, least=1),
    ),
    _check_listing,
)  # fmt: skip
