"""Bayesian posterior expectations with an error bar, from minibatches.

>>> import masga
>>> result = masga.estimate(X, y, rel_eps=0.01)  # doctest: +SKIP
>>> result.summary()  # doctest: +SKIP
"""

from ._calls import estimate, levels, sample
from ._library import DeviceError, InputError, MasgaError, library
from ._result import ConvergenceWarning, MasgaWarning, Result

__version__: str = library.masga_version().decode()

__all__ = [
    "ConvergenceWarning",
    "DeviceError",
    "InputError",
    "MasgaError",
    "MasgaWarning",
    "Result",
    "estimate",
    "levels",
    "sample",
]
