"""A large file takes shortcuts and threads, and must read as the same fleet."""

import numpy as np
import pandas as pd
import pytest

import bayesrepair as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")


@pytest.fixture(scope="module")
def fleet():
    system = np.repeat(np.arange(25_000), 8)
    time = np.random.default_rng(1).integers(1, 900, (25_000, 8)).cumsum(axis=1).ravel() / 10
    events = (["failure"] * 7 + ["end"]) * 25_000
    return pd.DataFrame({"system": [f"pump-{each}" for each in system], "time": time, "event": events})


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("dropped", [None, "inspection", "looked,\nand left"])
def test_a_large_file_reads_as_it_was_written(fleet, tmp_path, shuffled, dropped):
    rows = pd.concat([fleet.iloc[::100].assign(event=dropped), fleet]) if dropped else fleet
    (rows.sample(frac=1, random_state=1) if shuffled else rows).to_csv(path := tmp_path / "fleet.csv", index=False)
    assert path.stat().st_size > 2**22
    found = br.read(path, events={dropped: None} if dropped else None).frame
    for name in fleet:
        assert found[name].tolist() == fleet[name].tolist()
