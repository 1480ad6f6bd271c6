"""One fit for each group of a log."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.analysis.grouping import subsets_of
from bayesrepair.components.wording import number
from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.errors import ConvergenceWarning, DataWarning, silence, warn
from bayesrepair.fit import Fit, load
from bayesrepair.inference import display, fitting
from bayesrepair.inference.executors import checked_executor, outcomes, root_seed, seed_for
from bayesrepair.inference.posterior import posterior_of
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.values import priors_in_force
from bayesrepair.model import Model
from bayesrepair.nonparametric.display import Printed


def fit_groups(
    model: Model,
    data: Any,
    by: str | Sequence[str] | Mapping[Any, Any] | pd.Series,
    *,
    executor: Executor | None = None,
    folder: str | os.PathLike[str] | None = None,
    random_seed: int | np.random.Generator | None = None,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    progressbar: bool = True,
) -> "Groups":
    """Fit a model to each group of a log's systems. A group that fails is reported, and the rest go on.

    The arguments not described here are those of ``fit``.

    Args:
        model: The model for every group.
        data: The whole log, or anything that it can be read from.
        by: A column, or several, with one value for each system; or a dict or Series that gives each system's group.
            ``"mechanism"`` fits each failure mode, with every system at risk of it.
        executor: Where to run the fits, such as a process pool or a Dask client. The results do not depend on it.
        folder: Where each fit is saved as it ends. The same call then goes on from the fits that it finds there.
        random_seed: Makes every fit repeatable, whichever other groups there are.
    """
    if not isinstance(model, Model):
        raise ValueError(f"The first argument must be a model, such as br.TrendRenewal(), not {clipped(repr(model))}.")
    executor, data, root = checked_executor(executor), model._read(data), root_seed(random_seed)
    settings = Settings(draws, tune, chains, 1 if cores is None and executor else cores, target_accept, False)
    subsets = subsets_of(data, by)
    files: dict[Any, Path] = {}
    if folder is not None:
        Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
        seed = None if random_seed is None else root
        files = {g: Path(folder).expanduser() / _file_name(g, model, d, settings, seed) for g, d in subsets.items()}
    light = draws * chains * sum(len(subset.systems) for subset in subsets.values()) > fitting.MOST_STORED
    fits = {g: fit for g, path in files.items() if (fit := _saved(path, model, subsets[g], settings)) is not None}
    resumed, failed = len(fits), {}
    tasks = {g: (model.to_json(), d, settings, seed_for(root, g), light) for g, d in subsets.items() if g not in fits}
    changes: dict[Any, list[str]] = {}
    unsaved: dict[Any, OSError] = {}
    with closing(outcomes(_fit, tasks, executor, progressbar=progressbar)) as ended:
        for group, outcome in ended:
            if outcome.error is not None:
                kind = "" if isinstance(outcome.error, ValueError) else f"{type(outcome.error).__name__}: "
                failed[group] = f"{kind}{outcome.error}"
                continue
            fits[group] = outcome.value
            changes[group] = [message for message, category in outcome.warnings if category is DataWarning]
            try:
                if files:
                    fits[group].save(files[group])
            except OSError as error:
                unsaved[group] = error
    kept = {group: path for group, path in files.items() if group in fits and group not in unsaved}
    groups = Groups(model, {group: len(subset.systems) for group, subset in subsets.items()}, fits, failed, kept)
    groups._resumed = resumed
    _warn(groups, {group: changes[group] for group in groups if changes.get(group)}, unsaved)
    return groups


class Groups(Printed, Mapping[Any, Fit]):
    """What ``fit_groups`` gives: a mapping from each group that could be fitted to its ``Fit``."""

    _format = {"max_rows": 40}

    def __init__(
        self, model: Model, sizes: dict[Any, int], fits: dict[Any, Fit], failed: dict[Any, str], files: dict[Any, Path]
    ) -> None:
        self._model, self._sizes, self._files, self._resumed = model, sizes, files, 0
        self._fits = {group: fits[group] for group in sizes if group in fits}
        self._failed = {group: failed[group] for group in sizes if group in failed}

    @property
    def failed(self) -> dict[Any, str]:
        """The reason for each group that has no fit."""
        return dict(self._failed)

    @property
    def table(self) -> pd.DataFrame:
        """One row a group: ``systems``, each parameter's median and 95% interval, any ``problem``, and its ``file``."""
        rows = []
        for group, size in self._sizes.items():
            row: dict[str, Any] = {"systems": size}
            if group in self._fits:
                for key, values in display.estimates(posterior_of(self._fits[group])).iterrows():
                    row |= dict(zip((f"{key}", f"{key}_lower", f"{key}_upper"), values, strict=True))
            rows.append(row)
        table = pd.DataFrame(rows, pd.Index(list(self._sizes), name="group", tupleize_cols=False))
        table["problem"] = [self._problem(group) for group in self._sizes]
        if self._files:
            table["file"] = [self._files[group].name if group in self._files else "" for group in self._sizes]
        return table

    def __getitem__(self, group: Any) -> Fit:
        if group in self._failed:
            raise KeyError(f"The group {group} could not be fitted: {self._failed[group]}")
        if group not in self._fits:
            raise KeyError(f"There is no group {group!r}. The groups are {listing(map(repr, self._sizes), 8)}.")
        return self._fits[group]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def _problem(self, group: Any) -> str:
        if group in self._failed:
            return self._failed[group]
        record = posterior_of(self._fits[group]).record
        doubts = record.diagnostics.problems() if record.diagnostics else []
        return " ".join([*doubts, *([record.ties] if record.ties_decide else [])])

    def _failures(self) -> list[str]:
        by_reason: dict[str, list[Any]] = {}
        for group, reason in self._failed.items():
            by_reason.setdefault(reason, []).append(group)
        found = [f"No fit for {listing(groups)}: {reason}" for reason, groups in by_reason.items()]
        return found if len(found) <= 5 else [*found[:5], "The other reasons are in .failed."]

    def _doubts(self) -> list[str]:
        bad = [group for group, fit in self.items() if not posterior_of(fit).record.converged]
        said = f"Do not rely yet on {listing(bad)}: the sampler's checks failed. Print such a fit to see what to try."
        return [said] if bad else []

    def _sentences(self) -> list[str]:
        resumed = f", {self._resumed:,} of them from saved files" if self._resumed else ""
        found = [f"{self._model!r} fitted to {len(self):,} of {counted(len(self._sizes), 'group')}{resumed}."]
        found += [*self._failures(), *self._doubts()]
        if tied := [group for group, fit in self.items() if posterior_of(fit).record.ties_decide]:
            found.append(f"The ties decide the conclusion for {listing(tied)}. Print such a fit to see how.")
        return [*found, "The table has each parameter's median and 95% interval."] if self else found

    def _shown(self) -> pd.DataFrame:
        table = self.table.drop(columns=["problem", "file"], errors="ignore")
        shown = table[["systems"]].copy()
        for key in table.columns[1::3]:
            cells = table[[key, f"{key}_lower", f"{key}_upper"]].to_numpy()
            shown[key] = ["" if np.isnan(row[0]) else "{} ({} to {})".format(*map(number, row)) for row in cells]
        return shown


def _fit(model: str, data: Any, settings: Settings, seed: int, light: bool) -> Fit:
    described = Model.from_json(model)
    fit = Fit(described._sample(described._bind(data), settings, seed))
    if light and "log_likelihood" in fit.idata:  # all the groups' together would fill the memory
        del fit.idata["log_likelihood"]
    return fit


def _file_name(group: Any, model: Model, data: Any, settings: Settings, seed: int | None) -> str:
    """A hash of all that the fit depends on is in the name, so another run's file is neither taken nor overwritten."""
    frame, about = data._stored()
    described = [str(group), json.loads(model.to_json()), settings.recorded, seed, about, list(frame)]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    readable = re.sub(r"\W+", "_", str(group))[:48].strip("_") or "group"
    return f"{readable}-{digest.hexdigest()[:16]}.nc"


def _saved(path: Path, model: Model, data: Any, settings: Settings) -> Fit | None:
    """The fit in a file, if it is whole and is what fitting anew would give."""
    if not path.exists():
        return None
    try:
        fit = load(path)
        with silence():
            wanted = (model, data, settings.recorded, priors_in_force(model._bind(data)))
    except ValueError:
        return None
    record = posterior_of(fit).record
    return fit if (fit.model, fit.data, record.settings, record.priors) == wanted else None


def _warn(groups: Groups, changes: Mapping[Any, list[str]], unsaved: Mapping[Any, OSError]) -> None:
    if changes:
        first, messages = next(iter(changes.items()))
        others = f" {counted(len(changes) - 1, 'other group')} had such warnings too." if len(changes) > 1 else ""
        warn(f"In the group {first}: {' '.join(messages)}{others}")
    if failures := groups._failures():
        warn(" ".join([f"{counted(len(groups.failed), 'group')} could not be fitted.", *failures]))
    if doubts := groups._doubts():
        warn(doubts[0], ConvergenceWarning)
    if unsaved:
        warn(f"The fits of {listing(unsaved)} are in the result, but were not saved: {next(iter(unsaved.values()))}")
