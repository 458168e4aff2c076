"""Where the welfare stages get their parameters: a posterior, or the paper's table."""

from dataclasses import dataclass

from twostars.errors import TwostarsError
from twostars.estimation.posterior import Posterior
from twostars.papers.andrade import paper
from twostars.pipeline.parameters import MODEL


@dataclass(frozen=True)
class Source:
    posterior: Posterior | None
    region: str | None  # whose table
    fixed: dict[str, float]
    fingerprint: str

    def point(self, at: str = "mean") -> dict[str, float]:
        if self.posterior is not None and at != "table":
            return MODEL.complete(self.posterior.centre(at))
        if self.region is None:
            raise TwostarsError('To use the paper\'s table, set base to "us" or "ea" in [priors].')
        return MODEL.complete(paper.table(self.region) | self.fixed)
