"""`frozen` against the standard library's dataclass."""

import dataclasses
import pickle
from functools import partial

import pytest

from hlogit.frozen import frozen


def define(decorate):
    @decorate
    class Base:
        a: int
        b: str = "b"

    @decorate
    class Derived(Base):
        c: tuple = dataclasses.field(default_factory=tuple)
        d: int = dataclasses.field(default=4, kw_only=True, repr=False)

        def __post_init__(self):
            if self.a < 0:
                raise ValueError

    return Derived


def outcome(cls, arguments, keywords):
    try:
        made, twin = cls(*arguments, **keywords), cls(*arguments, **keywords)
    except (TypeError, ValueError) as error:
        return type(error)
    other = dataclasses.replace(made, d=0)
    return repr(made), list(vars(made).items()), made == twin, made == other, hash(made)


@pytest.mark.parametrize("arguments", [(), (1,), (-1,), (1, "x"), (1, "x", (2,)), (1, "x", (), 5)])
@pytest.mark.parametrize("keywords", [{}, {"a": 2}, {"c": (3,), "d": 5}, {"e": 0}])
def test_it_behaves_as_a_frozen_dataclass(arguments, keywords):
    standard = define(partial(dataclasses.dataclass, frozen=True))
    assert outcome(define(frozen), arguments, keywords) == outcome(standard, arguments, keywords)


@frozen(eq=False)
class Single:
    a: int


def test_nothing_can_be_changed_and_without_eq_only_identity_counts():
    made = Single(1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        made.a = 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        del made.a
    copy = pickle.loads(pickle.dumps(made))
    assert (copy.a, copy == made, len({made, made, copy})) == (1, False, 2)
