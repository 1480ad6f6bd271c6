"""How far to trust a forecast, in one word and a few plain sentences."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from bayesrepair.checks.backtest import Backtest
from bayesrepair.data.history import FAILURE, History, arrays
from bayesrepair.data.labels import counted
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.posterior import Posterior

GOOD, LIMITED, POOR = "good", "limited", "poor"
VERDICTS = {GOOD: "It has held up so far.", LIMITED: "Use it with care.", POOR: "Do not rely on it."}
_FEW_FAILURES = 30
_MOST_R_HAT, _MOST_DIVERGENT = 1.1, 0.01
_PLAINLY = {
    "convergence": "the computation did not fully settle",
    "rounding": "the log's times are coarse",
    "ties": "one breakdown may have raised several rows",
    "vintage": "what looks like wear may be a difference between batches",
    "misfit": "the log does not look as the model expects",
    "extrapolation": "it looks beyond what the log has seen",
    "prior": "it rests on assumptions as much as on the log",
    "collinear": "some of the factors cannot be told apart",
}


class Trust(NamedTuple):
    """``level`` is one of the keys of ``VERDICTS``, and ``evidence`` says why."""

    level: str
    evidence: list[str]

    @property
    def verdict(self) -> str:
        return VERDICTS[self.level]


def is_usable(fit: Posterior[Any]) -> bool:
    """Whether the draws serve for a total or a score, though they may be too rough for each parameter's tails."""
    found = fit.record.diagnostics
    return found is None or (found.r_hat <= _MOST_R_HAT and found.divergences <= _MOST_DIVERGENT * found.draws)


def trust_of(
    fit: Posterior[Any],
    cautions: Sequence[Caution],
    backtest: Backtest | None,
    *,
    length: str = "",
    untested: str = "It has not been tested on the log's own past.",
    doubts: Sequence[str] = (),
) -> Trust:
    """Poor where the log contradicts the model, good where a whole test found nothing, and limited in between.

    ``length`` is that of the backtest's forecasts, and ``untested`` says why there is none. ``doubts`` are
    sentences on whatever else limits it.
    """
    kinds = list(dict.fromkeys(each.kind for each in cautions))
    evidence = [*([untested] if backtest is None else _record(backtest, length)), *doubts]
    failures = int(arrays(fit.data).totals(FAILURE).sum()) if isinstance(fit.data, History) else _FEW_FAILURES
    if failures < _FEW_FAILURES:
        evidence.append(f"The log has {f'only {counted(failures, "failure")}' if failures else 'no failure'}.")
    if kinds:
        causes = "; ".join(_PLAINLY[kind] for kind in kinds)
        evidence.append(f"See the {'cautions' if len(cautions) > 1 else 'caution'}: {causes}.")
    if "misfit" in kinds or not is_usable(fit) or (backtest and not backtest.passed):
        return Trust(POOR, evidence)
    is_good = backtest and backtest.beats_naive and not (kinds or doubts) and failures >= _FEW_FAILURES
    return Trust(GOOD if is_good else LIMITED, evidence)


def _record(backtest: Backtest, length: str) -> list[str]:
    cuts = backtest.cuts
    ratio, periods = cuts["error"].sum() / cuts["naive_error"].sum(), counted(len(cuts), "past period")
    held = "all" if cuts["held"].all() else f"{cuts['held'].sum() or 'none'} of them"
    if abs(ratio - 1) < 0.005:
        beside = "about the same as"
    elif ratio < 2:
        beside = f"{abs(ratio - 1):.0%} {'below' if ratio < 1 else 'above'}"
    else:
        beside = f"{ratio:.1f} times"
    return [
        f"Tried on {periods}{f' of {length}' * bool(length)}, its 90% interval held in {held}.",
        f"Its error was {beside} that of just repeating the period before.",
    ]
