"""A bootstrap that estimates the model again, for where the expansion fails."""

from dataclasses import dataclass

import numpy as np

from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.likelihood.concentrated import Parameters
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.likelihood.optimize import maximize
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.runtime.parallel import Block, split_into_blocks

# The bias that this leaves is far larger than the noise of so many refits.
_MOST_REFITS = 199
_BLOCK = 20


@dataclass(frozen=True)
class _Refits:
    likelihood: LinearLikelihood
    parameters: Parameters

    def __call__(self, block: Block) -> Array:
        """The nonlinear estimates on a block of resamples, (block.size, p)."""
        likelihood, parameters = self.likelihood, self.parameters
        pool = likelihood.residual_pool(parameters)
        draws = block.generator().choice(pool, (likelihood.n_innovations, block.size))
        responses = likelihood.simulator(parameters)(draws).T
        return np.array(
            [maximize(likelihood.with_response(y)).point for y in responses]
        )


def refit(
    likelihood: LinearLikelihood, parameters: Parameters, resampling: Resampling
) -> Array:
    """Estimates (B, p) on responses made from `parameters` and resampled residuals."""
    count = min(resampling.n_boot, _MOST_REFITS)
    blocks = split_into_blocks(count, _BLOCK, resampling.seed)
    task = _Refits(likelihood, parameters)
    return np.concatenate(resampling.workers.map(task, blocks, "Refitting"))
