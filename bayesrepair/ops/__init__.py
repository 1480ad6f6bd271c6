"""PyTensor functions for your own models."""

from importlib import import_module
from typing import Any

__all__ = ["log_expint", "log_upper_gamma"]  # noqa: F822


def __getattr__(name: str) -> Any:
    # On first use only: the kernels in this folder serve fits that never import PyTensor.
    if name in __all__:
        return getattr(import_module("bayesrepair.ops.expint_op"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
