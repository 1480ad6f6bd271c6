import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def short_simulations(monkeypatch):
    """A tenth of the usual Monte Carlo work, for a test that asks every question and judges no answer's precision."""
    from bayesrepair.decisions import curves
    from bayesrepair.decisions.pm import levels, simulation
    from bayesrepair.families.repair_alert import crew

    efforts = {curves: ["_WORK"], crew: ["_KNOWN_EVENTS"]} | dict.fromkeys((levels, simulation), ("ROUGH", "CAREFUL"))
    for module, names in efforts.items():
        for name in names:
            monkeypatch.setattr(module, name, getattr(module, name) // 10)
