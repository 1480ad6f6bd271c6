"""nutpie's sampler on a target. Every use of nutpie's private interface is in this file.

``nutpie.compile_pymc_model`` compiles a wrapper anew for each model, which takes longer than most fits, and
``from_pyfunc`` holds the GIL. So nutpie is handed the address of our own cached density, in the form in which it
takes the one that it compiles.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
import pyarrow
from nutpie.compile_pymc import CompiledPyMCModel

from bayesrepair.inference.density import keep_point, log_density
from bayesrepair.inference.target import Target

_STATISTICS = ("diverging", "energy", "logp", "step_size", "n_steps", "depth", "mean_tree_accept", "maxdepth_reached")
_ARVIZ_NAMES = {
    "logp": "lp",
    "depth": "tree_depth",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}


def nuts(
    target: Target,
    *,
    draws: int,
    tune: int,
    chains: int,
    cores: int,
    target_accept: float,
    seed: int,
    advance: Callable[[float], None],
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Points by chain and draw, and the sampler's statistics. ``advance`` is told the share of the work done."""
    size = target.size

    def start(chain_seed: int) -> np.ndarray:
        point = np.random.default_rng(chain_seed).normal(size=size)
        for _ in range(30):
            if np.isfinite(target.evaluate(point)[0][0]):
                break
            point /= 2
        return point

    model = CompiledPyMCModel(
        dims={},
        compiled_logp_func=log_density,
        compiled_expand_func=keep_point,
        initial_point_func=start,
        shared_data={},
        shared_var_keys={},
        user_data=target.handle,
        n_expanded=size,
        shape_info=(["point"], [slice(0, size)], [(size,)]),
        logp_func=target,  # unused by nutpie, and keeps the handle's arrays alive while its threads run
        expand_func=None,
        _n_dim=size,
        _shapes={"point": (size,)},
        _coords={},
    )
    done = [0]

    def note(progress: list[Any]) -> None:
        done[0] = sum(chain.finished_draws for chain in progress)

    sampler = nutpie.sample(
        model,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=min(cores, chains),
        seed=seed,
        target_accept=target_accept,
        save_warmup=False,
        progress_bar=False,
        progress_callback=note,
        return_raw_trace=True,
        blocking=False,
    )
    try:
        while True:
            try:
                result = sampler.wait(timeout=0.25)
                break
            except TimeoutError:
                advance(done[0] / (chains * (draws + tune)))
    except BaseException:
        # nutpie's own blocking call would answer an interrupt with part of a trace.
        sampler.cancel()
        raise

    def column(batches: list[Any], name: str) -> np.ndarray:
        kept = [pyarrow.array(batch.column(name)).slice(batch.num_rows - draws) for batch in batches]
        return np.stack([np.asarray(each.flatten() if name == "point" else each) for each in kept])

    stored, statistics = result.get_arrow_trace()
    points = column(stored, "point").reshape(chains, draws, size) @ target.factor.T + target.centre
    return points, {_ARVIZ_NAMES.get(name, name): column(statistics, name) for name in _STATISTICS}
