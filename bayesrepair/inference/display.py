"""A fit in words: for a terminal, a notebook and the report."""

import textwrap
from html import escape

import numpy as np
import pandas as pd

from bayesrepair.components.prior import Prior, distribution_of
from bayesrepair.components.wording import chance, number, told_apart
from bayesrepair.data.history import CAUGHT, FAILURE
from bayesrepair.inference.caution import Caution, printed, undermining
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.values import centred_reparameterisations

_WIDTH = 110
IN_DOUBT = "The cautions put the following in doubt, so do not take it as shown."


def title(fit: Posterior) -> str:
    binding = fit.binding
    if not fit.known:
        return f"{binding.model!r} fitted to {fit.describe_data()}"
    return f"{binding.model!r} at known parameters" + (f", with {fit.describe_data()}" if fit.record.has_data else "")


def findings(fit: Posterior) -> list[str]:
    """What the fit found, worded as a doubt where a caution undermines it."""
    found = " ".join(filter(None, fit.findings()))
    if not fit.known and isinstance(fit.binding, HistoryBinding) and not fit.binding.view.count(FAILURE, CAUGHT):
        # A young fleet without failures pushes a shape up as surely as wear would, but that is no sign of wear.
        found = (
            "The log has no failure. It shows that failures are rare at the ages observed, and nothing of how the risk "
            f"changes: the rest comes from the priors. {found if len(fit.binding.parameters) == 1 else ''}"
        ).strip()
    if found and undermining(fit.cautions):
        found = f"{IN_DOUBT} {found}"
    return [found] if found else []


def estimates(fit: Posterior) -> pd.DataFrame:
    """The median and the 95% interval of each parameter that is not fixed."""
    keys = fit.estimated
    rows = [np.quantile(fit.draws[key], [0.5, 0.025, 0.975]) for key in keys]
    return pd.DataFrame(rows, keys, ["median", "lower", "upper"])


def meanings(fit: Posterior) -> dict[str, str]:
    return {p.key: p.meaning for p in fit.binding.parameters} | dict(fit.binding.derived_meanings)


def notes(fit: Posterior) -> list[str]:
    """How the data were used, what they left open, and the modes."""
    record = fit.record
    found = [
        *(note for note in record.notes if not isinstance(note, Caution)),
        *([record.ties] if record.ties and not record.ties_decide else []),
    ]
    for keys in dict.fromkeys(tuple(values) for _, values in record.modes):
        modes = [
            f"{chance(share)} near {', '.join(f'{key} {number(value)}' for key, value in values.items())}"
            for share, values in record.modes
            if tuple(values) == keys
        ]
        found.append(
            f"The data have {len(modes)} different explanations (modes), all included at their proper weight, so no "
            f"single estimate tells the whole story: {'; '.join(modes)}."
        )
    return found


def priors(fit: Posterior) -> dict[str, str]:
    """Each prior in words, by key."""
    if fit.known or fit.foreign:
        return {}
    centred, said, found = centred_reparameterisations(fit.binding), fit.binding.model.priors, {}
    for parameter in fit.binding.parameters:
        prior = fit.record.priors[parameter.key]
        if not isinstance(prior, Prior):
            found[parameter.key] = f"fixed at {prior:g}"
            continue
        whole = distribution_of(prior)
        cut = whole.cut(parameter.lower, parameter.upper)
        low, high = cut.quantile([0.025, 0.975])
        found[parameter.key] = (
            f"{prior}"
            + (f" cut to the range {cut.lower:g} to {cut.upper:g}" if cut != whole else "")
            + (f", {centred[parameter.key].where}" if parameter.key in centred else "")
            + f", 95% from {number(low)} to {number(high)}"
            + (" (yours)" if parameter.name in said and prior != parameter.default else "")
        )
    return found


def checks(fit: Posterior) -> list[str]:
    """The diagnostics, if they are clean. Otherwise they are a caution."""
    diagnostics = fit.record.diagnostics
    if diagnostics is None or not diagnostics.clean:
        return []
    if fit.record.sampler == "jumps":
        return [f"{diagnostics.describe()} The posterior's form called for a sampler that jumps, in place of NUTS."]
    if fit.record.sampler == "gradient-free":
        return [f"{diagnostics.describe()} The likelihood's gradient is costly, so Metropolis-Hastings replaced NUTS."]
    if fit.record.sampler == "normal":
        return [f"{diagnostics.describe()} The posterior is nearly normal, so Metropolis-Hastings replaced NUTS."]
    return [diagnostics.describe()]


def _rows(fit: Posterior) -> list[tuple[str, ...]]:
    meaning = meanings(fit)
    rows: list[tuple[str, ...]] = [("", "value", "", "")] if fit.known else [("", "median", "95% interval", "")]
    for key, middle, low, high in estimates(fit).itertuples():
        median, *ends = told_apart(middle, low, high)
        cells = (number(middle, 5), "") if fit.known else (median, " to ".join(ends))
        rows.append((key, *cells, meaning[key]))
    return rows


def as_text(fit: Posterior) -> str:
    rows, said = _rows(fit), priors(fit)
    first, second, third = (max(len(row[column]) for row in rows) for column in range(3))
    table = [f"  {key:<{first}}  {a:>{second}}  {b:<{third}}  {meaning}".rstrip() for key, a, b, meaning in rows]
    blocks = [
        *(textwrap.fill(paragraph, _WIDTH) for paragraph in [title(fit), *printed(fit.cautions), *findings(fit)]),
        "\n".join(table),
        "\n".join(textwrap.fill(note, _WIDTH, initial_indent="- ", subsequent_indent="  ") for note in notes(fit)),
        "\n".join(["Priors", *(f"  {key:<{first}}  {words}" for key, words in said.items())]) if said else "",
        *(textwrap.fill(paragraph, _WIDTH) for paragraph in checks(fit)),
    ]
    return "\n\n".join(filter(None, blocks))


def as_html(fit: Posterior) -> str:
    def row(cells: tuple[str, ...], tag: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"

    head, *body = _rows(fit)
    said = "".join(row(item, "td") for item in priors(fit).items())
    parts = [
        f"<p><b>{escape(title(fit))}</b></p>",
        *(f"<p>{escape(paragraph)}</p>" for paragraph in [*printed(fit.cautions), *findings(fit)]),
        f"<table>{row(head, 'th')}{''.join(row(cells, 'td') for cells in body)}</table>",
        f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes(fit))}</ul>" if notes(fit) else "",
        f"<table>{row(('Priors', ''), 'th')}{said}</table>" if said else "",
        *(f"<p>{escape(paragraph)}</p>" for paragraph in checks(fit)),
    ]
    # The classes keep a notebook from typesetting a label such as $a_b$.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
