"""A model's draws, in the forms in which the answers read them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import Any, Concatenate

import numpy as np
import xarray as xr

from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import estimate
from bayesrepair.data.history import locate
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.by_system import BySystem, by_system, levels_in
from bayesrepair.inference.caution import Caution, stamped
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.record import Record
from bayesrepair.inference.specification import from_json

FUTURES = 4000  # how often an answer that simulates repeats the one draw of known parameters
_MOST_LEVELS, _MOST_AVERAGED = 30, 100
_NEED_PRIORS = {"backtest", "prior_check"}
# Where systems differ, an answer that is not named here is refused, since it might read one system's values for all.
_BY_SYSTEM = {"systems", "forecast", "priorities", "simulate", "check", "residuals", "remaining_life"}
_BY_SYSTEM |= {"expected_failures", "rocof", "plot_expected_failures", "plot_rocof"}
_OF_CHOSEN_SYSTEMS = {"intensity", "virtual_age", "perfect_repairs"}


class Posterior[B: Binding]:
    """What a ``Fit`` holds, and all that checks, comparisons and decisions are given of it."""

    def __init__(self, binding: B, idata: xr.DataTree, record: Record) -> None:
        self.family, self.idata, self.record = binding, idata, record
        self._levels = {
            parameter.key: levels_in(draws, binding.data)
            for parameter in (binding.parameters if self.foreign else ())
            if (draws := self._variable(parameter)) is not None and draws.ndim > 2
        }
        self.binding: B = by_system(binding, {key: each for key, each in self._levels.items() if len(each.names) > 1})

    @property
    def known(self) -> bool:
        """Whether this is one draw of known parameters."""
        return self.record.sampler == "known"

    @property
    def foreign(self) -> bool:
        """Whether the draws were made elsewhere. Their priors are then unknown, and nothing can be fitted again."""
        return self.record.sampler == "foreign"

    @property
    def differs(self) -> bool:
        """Whether a parameter differs by system: by the model's own groups, or in a ``BySystem`` round ``family``."""
        return self.binding is not self.family or self.binding.differs

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Worked out when first needed, and then kept in the record."""
        if self.record.cautions is None:
            self.record = replace(self.record, cautions=self.binding.model._cautions(self))
        return self.record.cautions or ()

    @property
    def shape(self) -> tuple[int, int]:
        """Chains and draws."""
        sizes = self.idata["posterior"].sizes
        return sizes["chain"], sizes["draw"]

    def _variable(self, parameter: Parameter) -> xr.DataArray | None:
        variable: Any = self.idata["posterior"].get(parameter.name)
        return (
            variable if variable is None or parameter.label is None else variable.sel({parameter.dim: parameter.label})
        )

    @cached_property
    def draws(self) -> dict[str, np.ndarray]:
        """A flat array for each key, fixed and derived ones too. Where systems differ, each level has a key."""
        size, columns = self.shape[0] * self.shape[1], []
        for parameter in self.family.parameters:
            if (variable := self._variable(parameter)) is None:
                columns.append(np.full(size, self.record.priors[parameter.key]))
            else:
                levels = self._levels.get(parameter.key)
                columns += [variable.to_numpy().reshape(size, -1)[:, at] for at in (levels.places if levels else [0])]
        draws = {parameter.key: column for parameter, column in zip(self.binding.parameters, columns, strict=True)}
        return draws | self.binding.derived_values(draws)

    @property
    def estimated(self) -> list[str]:
        """The keys that a table of estimates shows: not the fixed, nor a parameter with too many levels to read."""
        own = {parameter.key for parameter in self.binding.parameters}
        hidden = {key for key, prior in self.record.priors.items() if not isinstance(prior, Prior)}
        hidden |= {key for key, draws in self.draws.items() if key not in own and (draws == draws[0]).all()}
        if isinstance(self.binding, BySystem):
            hidden |= {p.key for levels in self.binding.members.values() if len(levels) > _MOST_LEVELS for p in levels}
        return [key for key in self.draws if self.known or key not in hidden]

    def findings(self) -> list[str]:
        """The family's sentences. Where systems differ, they are for the median over the systems."""
        say = partial(self.family.model._wording.findings, self.family)
        if not isinstance(binding := self.binding, BySystem):
            return say(self.draws | self.latent)
        middle, found = {}, []
        for key, members in binding.members.items():
            levels = binding.levels.get(key)
            draws = np.array([self.draws[member.key] for member in members])
            sizes = np.bincount(levels.of_system) if levels else [1]
            middle[key] = np.quantile(draws, 0.5, axis=0, weights=sizes, method="inverted_cdf")
            if levels:
                order = np.argsort(np.median(draws, axis=1))
                low, high = (f"{levels.dim} {levels.names[at]} ({estimate(draws[at])})" for at in order[[0, -1]])
                found.append(f"Here {key} differs by {levels.dim}. It is lowest for {low}, and highest for {high}.")
        found.append("What follows is for a system with the fleet's median values.")
        return found + say(middle | self.family.derived_values(middle))

    def select(self, positions: np.ndarray) -> "Posterior[B]":
        """The same draws for some of the systems."""
        with silence():
            binding = self.family.on(self.family.data.select(self.family.systems[positions]))
            _ = binding.layout
        kept = {name: self.idata[name].to_dataset() for name in ("posterior", "sample_stats") if name in self.idata}
        note = f"This is part of a fit to {self.describe_data()}, and has its draws."
        return Posterior(binding, xr.DataTree.from_dict(kept), replace(self.record, notes=[note], cautions=None))

    @property
    def latent(self) -> dict[str, np.ndarray]:
        """The binding's latent vectors, each with one row a draw."""
        posterior, size = self.idata["posterior"], self.shape[0] * self.shape[1]
        return {name: posterior[name].to_numpy().reshape(size, -1) for name in self.binding.latent}

    @cached_property
    def thetas(self) -> np.ndarray:
        """The kernel's ``theta`` for each draw."""
        return self.binding.thetas(self.draws | self.latent)

    def futures(self) -> tuple[np.ndarray, tuple[int, int]]:
        """The ``theta`` of each future that an answer simulates, and their chains and draws."""
        return (np.repeat(self.thetas, FUTURES, axis=0), (1, FUTURES)) if self.known else (self.thetas, self.shape)

    def by_draw(self, values: np.ndarray, name: str | None = None, **coords: Any) -> xr.DataArray:
        """An array with one row a draw or a future, as a DataArray by chain, draw and the further ``coords``."""
        chains, draws = (1, len(values)) if self.known else self.shape
        everything = {"chain": np.arange(chains), "draw": np.arange(draws), **coords}
        return xr.DataArray(values.reshape(chains, draws, *values.shape[1:]), everything, list(everything), name)

    def need_data(self, question: str) -> None:
        if not self.record.has_data:
            raise NotApplicableError(f"{question} needs the systems' own data. Give them: model.at(params, data).")

    def need_priors(self, question: str) -> None:
        """Refuse what needs the priors, as any refit does, where they are not ours."""
        if self.known:
            raise NotApplicableError(f"Known parameters have no priors. {question} is for the result of fit().")
        if self.foreign:
            raise NotApplicableError(
                f"{question} needs the priors, and these draws came from your own PyMC run, which does not hold them. "
                "Do this with your PyMC model, or fit with fit(data, sampler='pymc'), which keeps its priors."
            )

    def describe_data(self) -> str:
        return self.family.model._wording.data(self.family)

    @property
    def data(self) -> Any:
        return self.binding.data if self.record.has_data else None

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuilt, (self.binding.model.to_json(), self.data, self.idata, self.record)


def rebuilt(model: str, data: Any, idata: xr.DataTree, record: Record) -> Posterior[Any]:
    """A posterior from its parts, the model as JSON: for ``load`` and for pickle."""
    described = from_json(model)
    with silence():  # the user was warned of these data when the fit was made
        binding = described._bind(data if record.has_data else described._blank(record.labels), record.labels)
        _ = binding.parameters, isinstance(binding, HistoryBinding) and binding.view.log
    posterior = Posterior(binding, idata, record)
    if posterior.known:
        binding.expect(posterior.thetas)
    return posterior


class Fitted:
    """The base of ``Fit``, by which the layers beneath it know one."""

    def __init__(self, posterior: Posterior[Any]) -> None:
        self._posterior = posterior

    def _ask[**P, R](
        self, question: str, answer: Callable[Concatenate[Any, P], R], *, of_data: bool = False
    ) -> Callable[P, R]:
        return asked(self._posterior, question, answer, of_data=of_data)


def posterior_of(fit: Fitted) -> Posterior[Any]:
    return fit._posterior


def asked[**P, R](
    fit: Posterior[Any], question: str, answer: Callable[Concatenate[Any, P], R], *, of_data: bool = False
) -> Callable[P, R]:
    """The usual answer or the family's own, with the posterior as its first argument, unless the model refuses it."""
    model = fit.binding.model
    if question not in model._answers:
        raise NotApplicableError(model._refusal(question))
    if of_data:
        fit.need_data(f"{question}()")
    if fit.foreign and question in _NEED_PRIORS:
        fit.need_priors(f"{question}()")
    own = model._own_answers.get(question, answer)
    if fit.differs and not ((question in _BY_SYSTEM and own is answer) or question in fit.binding.across_groups):
        own = _of_chosen_systems(own, question, fit.binding.refusal(f"{question}()"))

    def ask(*arguments: P.args, **keywords: P.kwargs) -> R:
        return stamped(fit, own(fit, *arguments, **keywords))

    return ask


def _of_chosen_systems(answer: Callable[..., Any], question: str, refusal: Exception) -> Callable[..., Any]:
    """An answer whose first argument names systems, from the parameters that those share."""
    if question not in _OF_CHOSEN_SYSTEMS:
        raise refusal

    def of_chosen(fit: Posterior[Any], systems: Any, *arguments: Any) -> Any:
        if systems is None or (part := fit.select(np.unique(locate(fit.data, systems)))).differs:
            raise refusal
        return answer(part, systems, *arguments)

    return of_chosen


def over_groups[**P](
    curve: Callable[Concatenate[Any, P], xr.DataArray],
) -> Callable[Concatenate[Any, P], xr.DataArray]:
    """Let a new system's curve serve a fit whose systems differ: it is then the mean over the fleet's parameters."""

    @wraps(curve)
    def averaged(fit: Posterior[Any], /, *arguments: P.args, **keywords: P.kwargs) -> xr.DataArray:
        if not fit.differs:
            return curve(fit, *arguments, **keywords)
        if len(fit.binding.groups) > _MOST_AVERAGED:
            raise fit.binding.refusal(f"With over {_MOST_AVERAGED} kinds of system, a new system's curve")
        # Only the group that was seen longest may warn that the curve reaches beyond the data.
        oldest, *others = sorted(fit.binding.groups, key=lambda group: -fit.binding.view.events.end[group].max())
        first = curve(fit.select(oldest), *arguments, **keywords)
        with silence():
            rest = sum(len(group) * curve(fit.select(group), *arguments, **keywords) for group in others)
        assumes = " and ".join(filter(None, ["the fleet's mix of parameters", first.attrs["assumes"]]))
        return ((len(oldest) * first + rest) / len(fit.binding.systems)).assign_attrs(first.attrs, assumes=assumes)

    return averaged


type HistoryPosterior = Posterior[HistoryBinding]
