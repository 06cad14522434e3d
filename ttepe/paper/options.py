"""Settings of the reproduction of the papers."""

from ttepe.config.base import Options, Seed, option

SCENARIOS = tuple((round(0.1 - 0.02 * i, 2), round(0.02 * i, 2)) for i in range(6))
"""The paper's pairs (beta_BP, beta_PD)."""


class PaperJob(Options):
    replicates: int = option(1000, "Replicates of each scenario of Table 2.", ge=20)
    seed: Seed = 1

    @property
    def size(self) -> int:
        return self.replicates * len(SCENARIOS)
