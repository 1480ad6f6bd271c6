import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from bayesrepair.comparison.compare_table import beyond_error, clearly_worse


def table_of(gaps, errors):
    return pd.DataFrame({"elpd_diff": -np.array([0, *gaps], float), "dse": [0, *errors]})


def test_a_model_is_not_set_aside_while_one_below_it_is_kept():
    table = table_of([6, 20, 50, np.inf], [2, 15, 10, np.nan])
    assert beyond_error(table).tolist() == [False, True, False, True, True]
    assert clearly_worse(table).tolist() == [False, False, False, True, True]


@given(st.lists(st.tuples(st.floats(0, 50), st.floats(0, 20)), min_size=1, max_size=7))
def test_the_clearly_worse_are_the_last_in_any_order_of_the_rows(models):
    table = table_of(*zip(*models, strict=True))
    worse = clearly_worse(table)
    assert (table["elpd_diff"][worse] <= table["elpd_diff"][~worse].min()).all()
    assert not (worse & ~beyond_error(table)).any()
    assert worse.iloc[1:].all() == beyond_error(table).iloc[1:].all()
