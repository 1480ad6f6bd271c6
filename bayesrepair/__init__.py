"""Bayesian analysis of repairable systems.

Names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "ConvergenceWarning": "errors",
    "DataError": "errors",
    "DataWarning": "errors",
    "History": "data.history",
    "read": "data.reader",
    "mcf": "nonparametric.mcf",
    "random_signs": "nonparametric.random_signs",
    "trend_tests": "nonparametric.trend_tests",
    "Prior": "components.prior",
    "BrownProschan": "builders.brown_proschan",
    "Degradation": "builders.degradation",
    "ImperfectMaintenance": "builders.imperfect_maintenance",
    "LoadSharing": "builders.load_sharing",
    "PeriodicTest": "builders.periodic_test",
    "RepairAlert": "builders.repair_alert",
    "TrendRenewal": "builders.trend_renewal",
    "VirtualAge": "builders.virtual_age",
    "Fit": "inference.fit",
    "compare": "inference.compare",
    "fit_groups": "inference.groups",
    "load": "inference.storage",
    "cube": "decisions.cube",
    "optimal_pm": "decisions.optimal_pm",
}
_MODULES = {"datasets": "data.datasets", "ops": "ops"}

__all__ = [*_HOMES, *_MODULES]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(f"{__name__}.{_MODULES[name]}")
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
