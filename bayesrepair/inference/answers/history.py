"""What can be asked of a fit of a model of a History."""

import pandas as pd

from bayesrepair.inference.posterior import Posterior


class HistoryAnswers(Posterior):
    def systems(self, level: float = 0.95) -> pd.DataFrame:
        """How each system compares with the fleet, given its own history."""
        from bayesrepair.decisions.systems import systems

        self._binding.answer("systems")
        self._need_data("systems()")
        return systems(self, level)
