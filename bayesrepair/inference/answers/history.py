"""What can be asked of a fit of a model of a History."""

from bayesrepair.inference.posterior import Posterior


class HistoryAnswers(Posterior):
    pass
