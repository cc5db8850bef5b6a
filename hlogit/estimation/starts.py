"""Starting values from a simpler model."""

from hlogit.arrays import Floats
from hlogit.estimation.identification import Identification
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import maximise
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.likelihood.total import Likelihood

ROUGH = Settings(algorithm=5, accuracy=0.1, iteration_limit=10)


def warm_start(likelihood: Likelihood, values: Floats, identification: Identification) -> Floats:
    """Roughly the multinomial logit's estimates, but for values that the user gave."""
    model = likelihood.model
    if identification.linear.all():
        return values
    held = ~identification.linear
    for slot, members in enumerate(model.constraints.members):
        held[slot] |= any(model.parameters[index].start_given for index in members)
    objective = Objective(likelihood, values, held, identification.information.diagonal())
    ascent = maximise(objective, ROUGH)
    if ascent.code is ReturnCode.INTERRUPTED:
        raise KeyboardInterrupt
    return ascent.values
