"""What was observed of each case."""

from enum import Enum


class Answer(Enum):
    """The values complete a model's description. The data's `choice` is always the best one."""

    CHOICE = "choices"
    RANKING = "rankings"
    BEST_WORST = "the best and then the worst"
    MAXDIFF = "best-worst pairs (maxdiff)"
    COUNTS = "counts"

    @property
    def has_worst(self) -> bool:
        return self in (Answer.BEST_WORST, Answer.MAXDIFF)
