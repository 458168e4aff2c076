"""Where the later stages get their parameters: a posterior, or one set of values."""

from dataclasses import dataclass
from pathlib import Path

from twostars.errors import TwostarsError
from twostars.estimation.posterior import Posterior
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.policy.economy import batch_centres


@dataclass(frozen=True)
class Source:
    model: Model
    fingerprint: str
    # What `at = "table"` means: the paper's posterior means, or the file's calibration.
    table: dict[str, float] | None
    posterior: Posterior | None = None
    file: Path | None = None  # of the posterior
    estimate: dict[str, float] | None = None  # by maximum likelihood

    def point(self, at: str = "mean") -> dict[str, float]:
        if self.posterior is not None and at != "table":
            return self.model.complete(self.posterior.centre(at))
        if self.estimate is not None and at != "table":
            return self.model.complete(self.estimate, ranged=False)
        if self.table is None:
            raise TwostarsError('To use the paper\'s table, set base to "us" or "ea" in [priors].')
        return self.model.complete(self.table, ranged=False)

    def batches(self, at: str = "mean") -> Values | None:
        """The `point` of each batch of the draws, from which the chains' noise is measured."""
        return batch_centres(self.posterior, at) if self.posterior and at != "table" else None
