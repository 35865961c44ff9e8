"""The random numbers behind an assignment list, which a seed must reproduce for ever."""

from typing import TypeAlias

from numpy.random import PCG64, Generator, RandomState

# A list is drawn from the second kind. Simulated trials share its code, with the first.
Lots: TypeAlias = Generator | RandomState


def lots_from(seed: int) -> RandomState:
    """NumPy may change `Generator`'s methods, but has frozen PCG64's bits and `RandomState`'s.

    For `permutation` and `random` this gives what `default_rng(seed)` gave the released lists.
    """
    return RandomState(PCG64(seed))
