"""Which of several fits would have forecast the log's own past best."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bayesrepair.checks.backtest import Backtest
from bayesrepair.checks.backtest_windows import windows_of
from bayesrepair.comparison.compare_table import Comparison
from bayesrepair.data.labels import counted, listing
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.posterior import Posterior, asked

CUTS = 5


def by_backtest(
    fits: Mapping[Any, Posterior[Any]], cuts: Any, horizon: Any, executor: Executor | None, seed: int, progressbar: bool
) -> Comparison:
    """``cuts`` is their number, or a list of their dates or ages."""
    tests = {name: asked(fit, "backtest", Backtest) for name, fit in fits.items()}
    at, count = (cuts, None) if np.ndim(cuts) else (None, CUTS if cuts is None else cuts)
    windows = windows_of(next(iter(fits.values())).data, at, horizon, count)
    found = {name: test(windows, executor, seed, progressbar, lambda fit: fit) for name, test in tests.items()}
    names = sorted(found, key=lambda name: found[name].cuts["error"].mean())
    errors, count = np.array([found[name].cuts["error"] for name in names]), len(windows)
    behind = errors - errors[0]
    columns = {
        "rank": np.arange(len(names)),
        "error": errors.mean(axis=1),
        "error_diff": behind.mean(axis=1),
        "dse": behind.std(axis=1, ddof=1) / np.sqrt(count) if count > 1 else np.nan,
        "naive_ratio": errors.mean(axis=1) / found[names[0]].cuts["naive_error"].mean(),
        "held": [int(found[name].cuts["held"].sum()) for name in names],
        "cuts": count,
    }
    table = Comparison(columns, pd.Index(names, tupleize_cols=False))
    # So few cuts give a rough standard error, which Student's t allows for.
    close = table.index[1:][~(table["error_diff"] > stdtrit(count - 1, 0.975) * table["dse"]).to_numpy()[1:]]
    unsound = [name for name in names if found[name]._unsound]
    winner = None if len(close) or unsound else names[0]
    verdict = [
        f"{names[0]} forecast best." if winner is not None else f"There is no clear winner. {names[0]} scores best."
    ]
    if len(close):
        verdict.append(f"Over {counted(count, 'cut')}, its lead over {listing(close, 8)} could be chance.")
    if unsound:
        verdict.append(
            Caution(
                "convergence",
                f"The sampler's checks failed at some cuts for {listing(unsound, 8)}. Fit with more draws.",
            )
        )
    if narrow := [name for name in names if not found[name].passed]:
        verdict.append(f"The 90% intervals of {listing(narrow, 8)} held too seldom to be relied on.")
    if not found[names[0]].beats_naive:
        verdict.append("None beat the naive forecast, which repeats the rate of the period before.")
    table._verdict = tuple(verdict)
    table._method = (
        f"Each model was fitted to the log as it stood at {counted(count, 'cut')}, from {windows[0].name} on, and "
        "forecast the fleet's failures that followed. A lower error is better: it is about the share by which a "
        "forecast was off. error_diff is the gap to the best and dse its standard error, and naive_ratio is the error "
        "over that of repeating the period before.",
    )
    table.attrs = {"method": "backtest", "winner": winner, "ties_decide": False}
    return table
