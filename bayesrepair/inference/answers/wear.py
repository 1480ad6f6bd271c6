"""What can be asked of a fit of the models of degradation and of load sharing."""

from bayesrepair.inference.posterior import Posterior


class WearAnswers(Posterior):
    pass
