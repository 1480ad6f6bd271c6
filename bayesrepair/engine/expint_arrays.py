"""The exponential integral over arrays, for the Ops and for answers that need no PyTensor."""

import numpy as np

from bayesrepair.engine.expint import log_expint_terms, log_upper_gamma_terms
from bayesrepair.engine.jit import inner, kernel


@inner
def fill_terms(parameter: np.ndarray, x: np.ndarray, as_gamma: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log Γ(parameter, x) or log E_parameter(x), and its derivatives by each, for two vectors of one length."""
    if parameter.size != x.size:
        raise ValueError("The two arguments have shapes that do not broadcast.")
    value, by_parameter, by_x = np.empty(x.size), np.empty(x.size), np.empty(x.size)
    for index in range(x.size):
        if as_gamma:
            value[index], by_parameter[index], by_x[index] = log_upper_gamma_terms(parameter[index], x[index])
        else:
            value[index], by_parameter[index], by_x[index] = log_expint_terms(parameter[index], x[index])
    return value, by_parameter, by_x


@kernel
def terms(parameter: np.ndarray, x: np.ndarray, as_gamma: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return fill_terms(parameter, x, as_gamma)
