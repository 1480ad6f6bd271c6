"""The model classes by name, for saved fits and the command line. Each is imported when it is first asked for."""

from importlib import import_module
from typing import Any

FAMILIES = {
    "BrownProschan": "families.hidden_repairs.brown_proschan",
    "Degradation": "families.degradation.model",
    "FleetModel": "families.fleet.model",
    "ImperfectMaintenance": "families.hidden_repairs.imperfect_maintenance",
    "LoadSharing": "families.load_sharing.model",
    "PeriodicTest": "families.periodic_test.model",
    "RepairAlert": "families.repair_alert.model",
    "SuperposedRenewal": "families.superposed.model",
    "TrendRenewal": "families.trend_renewal.model",
    "TwoPartHazard": "families.two_part.model",
    "VirtualAge": "families.virtual_age.model",
}


def model_class(name: str) -> Any:
    if name not in FAMILIES:
        raise ValueError(f"Unknown model {name!r}. The known ones are {', '.join(FAMILIES)}.")
    return getattr(import_module(f"bayesrepair.{FAMILIES[name]}"), name)


def models() -> dict[str, Any]:
    return {name: model_class(name) for name in FAMILIES}
