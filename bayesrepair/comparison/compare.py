"""Which of several fits of the same data predicts best."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.arguments import check_choice
from bayesrepair.comparison import likelihood_ratios as ratios
from bayesrepair.comparison import psis
from bayesrepair.comparison.by_backtest import by_backtest
from bayesrepair.comparison.compare_table import ERRORS, SMALL, Comparison, beyond_error, clearly_worse, tabulate
from bayesrepair.comparison.leave_future_out import TRAINING_SHARE, block_edges, leave_future_out
from bayesrepair.comparison.loo import Score, leave_one_out
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import number
from bayesrepair.data.labels import counted, listing
from bayesrepair.errors import ConvergenceWarning, DataError, silence, warn
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.executors import checked_executor, root_seed
from bayesrepair.inference.posterior import Fitted, Posterior, posterior_of

FEWEST_SYSTEMS = 5  # to leave one out
MAX_REFITS = 20
_ALL = 8  # names that a sentence lists before it counts the rest


def compare(
    fits: Mapping[Any, Fitted] | Sequence[Fitted],
    *,
    by: str = "loo",
    horizon: Any = None,
    cuts: Any = None,
    max_refits: int = MAX_REFITS,
    executor: Executor | None = None,
    random_seed: int | np.random.Generator | None = 0,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Compare fits of the same data by how well each predicts what it was not fitted to.

    By default one system is left out at a time (LOO). With fewer than five systems, each block of age is predicted
    from the data before it (leave-future-out). To choose a model for forecasts, compare by backtest.

    Args:
        fits: Two or more, by name. In a list, each is named by its model.
        by: ``"loo"``, or ``"backtest"`` to rank by forecasts of the fleet's failures from earlier cuts of the log.
        horizon: For a backtest, how far each forecast looks, as in ``Fit.backtest``.
        cuts: For a backtest, the number of cuts, which is 5 by default, or a list of their dates or ages.
        max_refits: How many times each model may be fitted again without a system whose Pareto k is too high.
        executor: Where to run the refits. The result does not depend on it.
        random_seed: For the refits. By default a comparison is repeatable.
        progressbar: Whether long work shows a bar.

    Returns:
        ArviZ's table, unrounded and with the best first, which says what it means when printed. ``attrs`` has
        ``method``, ``ties_decide`` and ``winner``, which is None unless one model is clearly the best.
    """
    named = _named(fits)
    check_choice("by", by, ("loo", "backtest"))
    _check_comparable(named, same_outcome=by == "loo")
    if by == "backtest":
        return by_backtest(named, cuts, horizon, executor, root_seed(random_seed), progressbar)
    if horizon is not None or cuts is not None:
        raise ValueError('horizon= and cuts= are for a backtest. Add by="backtest", or leave them out.')
    return comparison(named, _check_ties(named), max_refits, executor, root_seed(random_seed), progressbar)


def check_max_refits(max_refits: Any) -> None:
    if not isinstance(max_refits, Integral) or int(max_refits) < 0:
        raise ValueError(f"max_refits must be a whole number, 0 or more, not {max_refits!r}.")


def comparison(
    fits: Mapping[Any, Posterior],
    ties: ratios.TieCheck,
    max_refits: int,
    executor: Executor | None,
    seed: int,
    progressbar: bool,
    *,
    suggest: bool = True,
) -> Comparison:
    """The table and its sentences, for fits that are known to be comparable.

    ``suggest`` names the simplest of the leaders. The cube names its own choice, from its tests.
    """
    check_max_refits(max_refits)
    executor, data = checked_executor(executor), next(iter(fits.values())).data
    for name, fit in fits.items():
        if not fit.known and len(fit.thetas) < psis.FEWEST_DRAWS:
            raise ValueError(f"{name} has only {len(fit.thetas)} draws, too few to compare. Fit it with draws=1000.")
    by_system = len(data.systems) >= FEWEST_SYSTEMS
    with silence():
        if by_system:
            scores = leave_one_out(fits, max_refits, executor, seed, progressbar)
            method = [
                f"Each of the {len(data.systems):,} systems was predicted from the others (LOO). A higher elpd is a "
                "better prediction of a new system; elpd_diff is the gap to the best, and dse its standard error.",
                *_refits(scores, data.systems),
            ]
        else:
            edges = block_edges(data)
            scores = leave_future_out(fits, edges, executor, seed, progressbar)
            method = [_future_method(data, edges)]
    table = tabulate(scores)
    if not np.isfinite(table["elpd"].iloc[0]):
        raise DataError("Every one of these models gives some of the data no chance at all, so none can be ranked.")
    rough = _rough(fits, scores, data.systems if by_system else None, max_refits)
    if rough:
        warn(" ".join(rough), ConvergenceWarning)
    doubts = [Caution("convergence", each) for each in (*_unconverged(fits), *rough)]
    winner, verdict = _verdict(table, fits, sure=not doubts, suggest=suggest)
    lead = [Caution("ties", ties.sentence)] if ties.decide else [verdict]
    remarks = [*_remarks(fits, ties), *([ties.sentence] if ties.sentence and not ties.decide else [])]
    table._verdict, table._method = (*doubts, *lead, *remarks), tuple(method)
    table.attrs = {
        "method": "leave-one-system-out" if by_system else "leave-future-out",
        "winner": None if ties.decide else winner,
        "ties_decide": ties.decide,
    }
    if not by_system:
        table.columns.name = "leave-future-out"
    return table


def _named(fits: Any) -> dict[Any, Posterior]:
    given = list(fits.values()) if isinstance(fits, Mapping) else list(fits) if isinstance(fits, Sequence) else []
    if len(given) < 2 or not all(isinstance(fit, Fitted) for fit in given):
        raise ValueError(
            "compare takes two or more fits by name, such as {'NHPP': nhpp, 'TRP': trp}, each as model.fit(data) or "
            "br.load gave it."
        )
    if isinstance(fits, Mapping):
        return {name: posterior_of(fit) for name, fit in fits.items()}
    named = {repr(fit.binding.model): fit for fit in map(posterior_of, given)}
    if len(named) < len(given):
        raise ValueError("Two of these fits have the same model. Name them: compare({'first': a, 'second': b}).")
    return named


def _check_comparable(fits: Mapping[Any, Posterior], *, same_outcome: bool) -> None:
    for name, fit in fits.items():
        fit.need_data(f"Comparing {name}")
    (first, one), *others = fits.items()
    for name, other in others:
        if type(one.data) is not type(other.data) or one.data != other.data:
            raise DataError(
                f"{first} and {name} were fitted to different data ({one.describe_data()}, against "
                f"{other.describe_data()}). Scores compare only on the very same rows, columns and unit of time: "
                "read the log once, and fit every model to that."
            )
        if same_outcome and one.binding.outcome != other.binding.outcome:
            raise DataError(
                f"{first} predicts {one.binding.outcome}, and {name} predicts {other.binding.outcome}. A model that "
                "has more to predict scores lower for that alone, so compare only models of the same outcome."
            )


def _check_ties(fits: Mapping[Any, Posterior]) -> ratios.TieCheck:
    with silence():
        ties, merged = ratios.merged_log(fits.values())
        if not ties:
            return ratios.TieCheck()
        if any(fit.differs for fit in fits.values()):
            return ratios.TieCheck("Whether merging the tied events changes this comparison was not tested.")
        spread = {name: ratios.maximum_of(fit, fit.binding) for name, fit in fits.items()}
        without = {name: ratios.maximum_of(fit, fit.binding.on(merged)) for name, fit in fits.items()}
    return ratios.check_ties(ties, (spread, without), (ratios.beaten(spread), ratios.beaten(without)))


def _verdict(table: pd.DataFrame, fits: Mapping[Any, Posterior], *, sure: bool, suggest: bool) -> tuple[Any, str]:
    """The winner, if there is one, and the sentence that says so."""
    worse, best, second = clearly_worse(table), table.index[0], table.index[1]
    lead, error = -table["elpd_diff"].iloc[1], table["dse"].iloc[1]
    margin = f"ahead of {second} by {abs(lead):.1f}, with a standard error of {error:.1f}"
    if np.isinf(lead):
        margin = "the only one that gives all the data a chance"
    if worse.iloc[1:].all():
        if not sure:
            return None, f"{best} scores best, {margin}, but no winner is named while those doubts remain."
        return best, f"{best} predicts best, {margin}."
    beyond = beyond_error(table)
    rivals, between = table.index[1:][~beyond.iloc[1:].to_numpy()], table.index[(beyond & ~worse).to_numpy()]
    said = (
        f"There is no clear winner. {best} scores highest, but its lead over {listing(rivals, _ALL)} is within "
        f"{ERRORS} standard errors or is below {SMALL}, and could be chance."
    )
    if (gap := -table.loc[rivals, "elpd_diff"].max()) > 2 * SMALL:
        said += f" That lead is large ({gap:.1f}) but uneven: it rests on a small part of the data."
    if len(between):
        said += f" Its lead over {listing(between, _ALL)} is surer, though no larger."
    if worse.any():
        said += f" Clearly worse: {listing(table.index[worse.to_numpy()], _ALL)}."
    close = table.index[table["elpd_diff"] > -SMALL]
    sizes = {name: sum(isinstance(prior, Prior) for prior in fits[name].record.priors.values()) for name in close}
    suggest = suggest and not any(fits[name].foreign for name in close)  # whose parameters cannot be counted
    if sure and suggest and min(sizes.values()) < max(sizes.values()):
        said += f" Of those within {SMALL} of the top, {min(sizes, key=sizes.__getitem__)} is the simplest."
    return None, said + (" Check that your decision is the same under each of the leaders." if sure else "")


def _unconverged(fits: Mapping[Any, Posterior]) -> list[str]:
    bad = [name for name, fit in fits.items() if not fit.record.converged]
    if not bad:
        return []
    return [
        f"Do not rely on this comparison yet: the sampler's checks failed for {listing(bad, _ALL)}. Print such a fit "
        "to see what to try."
    ]


def _rough(
    fits: Mapping[Any, Posterior], scores: Mapping[Any, Score], systems: pd.Index | None, max_refits: int
) -> list[str]:
    found = []
    for name, score in scores.items():
        if systems is not None and (left := score.doubtful & ~score.refitted).any():
            way_out = (
                ", and draws from your own PyMC run cannot be refitted. Sample it again without each of those"
                if fits[name].foreign
                else f" beyond the limit of {counted(max_refits, 'refit')}. Compare again with a larger max_refits"
            )
            found.append(
                f"The score of {name} is unreliable, and probably too high: Pareto k is too high for "
                f"{counted(int(left.sum()), 'system')} ({listing(systems[left])}){way_out}."
            )
        elif score.doubtful.any():
            parts = counted(int(score.doubtful.sum()), "block" if systems is None else "system")
            found.append(
                f"The score of {name} is rough for {parts}: the draws that predict them are too few or failed the "
                "sampler's checks. Fit it with more draws, or with priors that say more."
            )
    return found


def _refits(scores: Mapping[Any, Score], systems: pd.Index) -> list[str]:
    left_out = {name: systems[score.refitted] for name, score in scores.items() if score.refitted.any()}
    done = [f"{name} without {'system' if len(s) == 1 else 'each of'} {listing(s)}" for name, s in left_out.items()]
    if not done:
        return []
    return [f"Where one system sways a fit too much (a high Pareto k), it was refitted exactly: {'; '.join(done)}."]


def _remarks(fits: Mapping[Any, Posterior], ties: ratios.TieCheck) -> list[str]:
    found = []
    if known := [name for name, fit in fits.items() if fit.known]:
        found.append(
            f"The parameters of {listing(known, _ALL)} are taken as known. If they were estimated from these data, "
            "the score flatters them."
        )
    if latent := [name for name, fit in fits.items() if fit.binding.latent]:
        found.append(
            f"For {listing(latent, _ALL)} this scores a new system in periods that the other systems have shown, which "
            'is not a forecast. To choose a model for forecasts, compare with by="backtest".'
        )
    if not ties.decide and (swayed := [name for name, fit in fits.items() if fit.record.ties_decide]):
        found.append(f"What {listing(swayed, _ALL)} found depends on the ties: print such a fit to see how.")
    return found


def _future_method(data: Any, edges: np.ndarray) -> str:
    return (
        f"Leave-future-out, since the log has only {counted(len(data.systems), 'system')}: the first "
        f"{TRAINING_SHARE:.0%} of the time observed is for training, and from age {number(edges[0])} to "
        f"{number(edges[-1])}{f' {data.unit}' if data.unit else ''} each of {len(edges) - 1} blocks was predicted from "
        "the data before it. A higher elpd is a better prediction of these systems' future; elpd_diff is the gap to "
        "the best, and dse its standard error, which is rough with so few blocks."
    )
