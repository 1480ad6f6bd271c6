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
    "NotApplicableError": "errors",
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
    "write_report": "report.page",
}
_MODULES = {"datasets": "data.datasets", "ops": "ops"}

__all__ = [*_HOMES, *_MODULES]

if TYPE_CHECKING:
    from bayesrepair import ops as ops
    from bayesrepair.builders.brown_proschan import BrownProschan as BrownProschan
    from bayesrepair.builders.degradation import Degradation as Degradation
    from bayesrepair.builders.imperfect_maintenance import ImperfectMaintenance as ImperfectMaintenance
    from bayesrepair.builders.load_sharing import LoadSharing as LoadSharing
    from bayesrepair.builders.periodic_test import PeriodicTest as PeriodicTest
    from bayesrepair.builders.repair_alert import RepairAlert as RepairAlert
    from bayesrepair.builders.trend_renewal import TrendRenewal as TrendRenewal
    from bayesrepair.builders.virtual_age import VirtualAge as VirtualAge
    from bayesrepair.components.prior import Prior as Prior
    from bayesrepair.data import datasets as datasets
    from bayesrepair.data.history import History as History
    from bayesrepair.data.reader import read as read
    from bayesrepair.decisions.cube import cube as cube
    from bayesrepair.decisions.optimal_pm import optimal_pm as optimal_pm
    from bayesrepair.errors import ConvergenceWarning as ConvergenceWarning
    from bayesrepair.errors import DataError as DataError
    from bayesrepair.errors import DataWarning as DataWarning
    from bayesrepair.errors import NotApplicableError as NotApplicableError
    from bayesrepair.inference.compare import compare as compare
    from bayesrepair.inference.fit import Fit as Fit
    from bayesrepair.inference.groups import fit_groups as fit_groups
    from bayesrepair.inference.storage import load as load
    from bayesrepair.nonparametric.mcf import mcf as mcf
    from bayesrepair.nonparametric.random_signs import random_signs as random_signs
    from bayesrepair.nonparametric.trend_tests import trend_tests as trend_tests
    from bayesrepair.report.page import write_report as write_report
else:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(f"{__name__}.{_MODULES[name]}")
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
