"""What can be asked of a fit of a periodically tested system."""

from bayesrepair.inference.posterior import Posterior


class PeriodicAnswers(Posterior):
    pass
