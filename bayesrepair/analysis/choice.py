"""Which candidate to take: by backtest where the log has dates, and otherwise by LOO."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from bayesrepair.analysis.candidates import FLEET, Candidates
from bayesrepair.analysis.horizon import MOST_CUTS, Rehearsal
from bayesrepair.analysis.trials import Trials
from bayesrepair.analysis.trust import is_usable
from bayesrepair.checks.backtest import Backtest
from bayesrepair.comparison.compare import FEWEST_SYSTEMS
from bayesrepair.comparison.compare_table import SMALL, clearly_worse, tabulate
from bayesrepair.comparison.leave_future_out import block_edges, leave_future_out
from bayesrepair.comparison.loo import Score, leave_one_out
from bayesrepair.components.prior import Prior
from bayesrepair.data.history import History
from bayesrepair.fit import Fit
from bayesrepair.inference.executors import seed_for
from bayesrepair.inference.posterior import posterior_of
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.specification import from_json

_WORTHWHILE = 0.1  # the share by which a rival's error must be below FleetModel's, however steadily it is below
_MOST_REFITS = 10


class Choice(NamedTuple):
    """The candidate that was taken, if any could be fitted, with its backtest if one could be made."""

    name: str | None = None
    fit: Fit | None = None
    backtest: Backtest | None = None


def by_backtest(trials: Trials, rehearsal: Rehearsal | None) -> Choice:
    """FleetModel, unless another clearly beats it. A few cuts seldom show a gap, even where there is one."""
    trials.models |= trials.menu.dated()
    tests = trials.backtests(trials.models, rehearsal.windows) if rehearsal else {}
    for name, test in tests.items():
        error, naive = test.cuts[["error", "naive_error"]].mean()
        trials.scores[name] = {"error": error, "naive_ratio": error / naive}
        trials.scores[name] |= {"held": int(test.cuts["held"].sum()), "cuts": len(test.cuts)}
    rivals = sorted(set(trials.models) - {FLEET}, key=lambda n: (trials.scores.get(n, {}).get("error", np.inf), n))
    winners = [name for name in rivals if {name, FLEET} <= set(tests) and beats(tests[name], tests[FLEET])]
    for name in rivals:
        trials.reasons.setdefault(name, _beside_fleet(tests.get(name), tests.get(FLEET), name in winners))

    for name in winners:
        if (fit := trials.fit(name)) and (fault := _fault(fit)):
            trials.reasons[name] = f"It forecast the log's past clearly better than the fleet model, but {fault}."
        elif fit:
            trials.reasons[FLEET] = f'"{name}" forecast the log\'s past clearly better.'
            trials.reasons[name] = "It forecast the log's past clearly better than the fleet model did."
            return Choice(name, fit, tests[name])
    untested = trials.reasons.get(FLEET, "The log is too short to test the models on its own past.")
    if fit := trials.fit(FLEET):
        why = "no other reliable model forecast the log's past clearly better." if FLEET in tests else None
        usual = "It is the usual model for a log with dates"
        trials.reasons[FLEET] = f"{usual}, and {why}" if why else f"{usual}. {untested}"
        return Choice(FLEET, fit, tests.get(FLEET))
    for name in sorted(rivals, key=winners.__contains__):
        if fit := trials.fit(name):
            best = (
                "of the others this forecast the log's past best"
                if name in tests
                else "this is the next model that could be"
            )
            trials.reasons[name] = f"The fleet model could not be fitted, and {best}."
            return Choice(name, fit, tests.get(name))
    return Choice()


def beats(rival: Backtest, usual: Backtest) -> bool:
    """Whether a sound rival's lead is worth having, and is beyond Student's 95% interval over a full set of cuts.

    Over fewer, a narrower interval leads steadily for as long as nothing unusual happens.
    """
    lead = (usual.cuts["error"] - rival.cuts["error"]).to_numpy()
    doubt = stdtrit(len(lead) - 1, 0.975) * lead.std(ddof=1) / np.sqrt(len(lead))
    is_clear = lead.mean() > max(doubt, _WORTHWHILE * usual.cuts["error"].mean())
    return bool(len(lead) >= MOST_CUTS and is_clear and rival.passed and not rival._unsound)


def _beside_fleet(rival: Backtest | None, usual: Backtest | None, is_winner: bool) -> str:
    if rival is None:
        return "It was not tried, since the log is too short to test it on."
    if usual is None:
        return "It could not be set beside the fleet model."
    if is_winner:
        return "It forecast the log's past clearly better than the fleet model, but not best."
    ratio = rival.cuts["error"].mean() / usual.cuts["error"].mean()
    said = f"Its error was {ratio:.2f} times the fleet model's"
    if not rival.passed:
        return f"{said}, and its intervals held too seldom."
    if rival._unsound:
        return f"{said}, and the sampler's checks failed at some cuts."
    return f"{said}." if ratio >= 1 else f"{said}, which is no clear lead in so few test forecasts."


def by_loo(trials: Trials, rehearsal: Rehearsal | None) -> Choice:
    """The simplest that LOO does not clearly beat and that fits the log. Where none fits, the best of them."""
    choice = Choice()
    if crew := trials.menu.with_crew():
        choice = _simplest(trials, _scores(trials, crew))
    if choice.fit is None or _fault(choice.fit):
        if choice.name and choice.fit:
            trials.reasons[choice.name] = f"It scores best of the models with a crew, but {_fault(choice.fit)}."
        scores = _scores(trials, plain := trials.menu.plain())
        scores |= _scores(trials, trials.menu.richer(_frailty(plain, scores)))
        choice = _simplest(trials, scores) if scores else _first(trials, plain)
    if choice.name is None or rehearsal is None:
        return choice
    why = trials.reasons[choice.name]
    test = trials.backtests({choice.name: trials.models[choice.name]}, rehearsal.windows).get(choice.name)
    if test is None:
        trials.reasons[choice.name] = f"{why} In the backtest: {trials.reasons[choice.name]}"
    return choice._replace(backtest=test)


def _frailty(models: Mapping[str, Any], scores: dict[str, Score]) -> str | None:
    """The frailty, where the best model with it leads the best without by more than a score's own noise."""
    merits = {name: score.held_out.sum() - SMALL * bool(models[name].frailty) for name, score in scores.items()}
    return models[max(merits, key=merits.__getitem__)].frailty if merits else None


def _scores(trials: Trials, models: Candidates) -> dict[str, Score]:
    trials.models |= models
    about = (trials.menu.data, trials.brief)
    tasks = {(name,): (each.to_json(), *about, seed_for(trials.root, name)) for name, each in models.items()}
    found = {}
    for (name,), (score, size) in trials.each(_score, tasks, "Scoring the candidates").items():
        found[name], trials.scores[name] = score, {"parameters": size}
    return found


def _score(model: str, data: History, settings: Settings, seed: int) -> tuple[Score, int]:
    """A brief fit's score, by system or else by block of age, and its number of free parameters."""
    described = from_json(model)
    fit = described._sample(described._bind(data), settings, seed)
    if len(data) >= FEWEST_SYSTEMS:
        score = leave_one_out({model: fit}, _MOST_REFITS, None, seed, False)[model]
    else:
        score = leave_future_out({model: fit}, block_edges(data), None, seed, False)[model]
    if not np.isfinite(score.held_out).all():
        raise ValueError("It gives some of the log no chance at all.")
    return score, sum(isinstance(prior, Prior) for prior in fit.record.priors.values())


def _simplest(trials: Trials, scores: dict[str, Score]) -> Choice:
    if not scores:
        return Choice()
    table = tabulate(scores)  # type: ignore[arg-type]
    beaten, faulty = clearly_worse(table), {}
    for name in table.index:
        trials.scores[name] |= table.loc[name, ["elpd_diff", "dse"]].to_dict()
        worse = f'It predicts clearly worse than "{table.index[0]}".'
        trials.reasons[name] = worse if beaten[name] else "It is not clearly better than the one chosen, nor simpler."
    for name in sorted(table.index[~beaten.to_numpy()], key=lambda name: trials.scores[name]["parameters"]):
        if (fit := trials.fit(name)) and (fault := _fault(fit)):
            faulty[name], trials.reasons[name] = fit, f"No other predicts clearly better, but {fault}."
        elif fit:
            fits = " and that fits the log" * bool(faulty)
            trials.reasons[name] = f"It is the simplest model that no other clearly beats{fits}."
            return Choice(name, fit)
    for name in table.index:
        if fit := faulty.get(name) or (beaten[name] and trials.fit(name)):
            fault = _fault(fit)
            trials.reasons[name] = "It scores best of those that could be fitted" + (
                f", but {fault}." if fault else "."
            )
            return Choice(name, fit)
    return Choice()


def _first(trials: Trials, models: Candidates) -> Choice:
    """For a log that is too small to score any model on."""
    for name in models:
        unscored = trials.reasons[name]
        if fit := trials.fit(name):
            trials.reasons[name] = f"It is the simplest model. {unscored}"
            return Choice(name, fit)
    return Choice()


def _fault(fit: Fit) -> str | None:
    if not is_usable(posterior_of(fit)):
        return "its sampler's checks failed"
    return "it does not fit the log" if any(each.kind == "misfit" for each in fit.cautions) else None
