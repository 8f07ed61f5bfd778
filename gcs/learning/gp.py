"""The paper's Gaussian process: zero mean, a squared-exponential kernel with a length scale for each input.

This is the only module that needs the extra `learn`.
"""

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gcs.learning.extra import require_learn_extra
from gcs.model.flip import Array

require_learn_extra()
with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # GPyTorch's use of torch.jit
    import gpytorch
    import torch

# Bounds on the likelihood's maximum, for targets of RMS 1 and inputs in units of their shortest length scale.
# With more signal or less noise, a long length scale could still carry a steep slope.
_SIGNAL_VARIANCE = (0.01, 2.0)
_NOISE_VARIANCE = (0.03**2, 2.0)
_LENGTH_SCALE = (1.0, 100.0)
_ITERATIONS = 40
_BATCH = 512  # rows predicted at once


class _Model(gpytorch.models.ExactGP):
    def __init__(self, inputs: torch.Tensor, targets: torch.Tensor) -> None:
        within = gpytorch.constraints.Interval
        likelihood = gpytorch.likelihoods.GaussianLikelihood(noise_constraint=within(*_NOISE_VARIANCE))
        super().__init__(inputs, targets, likelihood)
        shape = gpytorch.kernels.RBFKernel(
            ard_num_dims=inputs.shape[1], lengthscale_constraint=within(*_LENGTH_SCALE)
        )
        self.mean = gpytorch.means.ZeroMean()
        self.kernel = gpytorch.kernels.ScaleKernel(shape, outputscale_constraint=within(*_SIGNAL_VARIANCE))
        self.double()
        shape.lengthscale, self.kernel.outputscale, likelihood.noise = 2.0, 1.0, 0.1

    def forward(self, inputs: torch.Tensor) -> Any:
        return gpytorch.distributions.MultivariateNormal(self.mean(inputs), self.kernel(inputs))


@contextmanager
def _exactly() -> Iterator[None]:
    """Cholesky factors on one thread: no random probes, so the same data give the same table."""
    torch.set_num_threads(1)
    with gpytorch.settings.fast_computations(False, False, False), gpytorch.settings.debug(False):
        yield


class GaussianProcess:
    """One output, fitted by maximum likelihood with no length scale below `shortest`."""

    def __init__(self, inputs: Array, targets: Array, shortest: Array) -> None:
        self._shortest = shortest
        self._scale = max(float(np.sqrt(np.mean(targets**2))), 1e-9)
        x, y = self._tensors(inputs, targets)
        model = self._model = _Model(x, y)
        evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
        optimiser = torch.optim.LBFGS(
            model.parameters(), max_iter=_ITERATIONS, tolerance_change=1e-5, line_search_fn="strong_wolfe"
        )

        def loss() -> Any:
            optimiser.zero_grad()
            value = -evidence(model(x), y)
            value.backward()
            return value

        with _exactly():
            optimiser.step(loss)
        model.eval()

    def _tensors(self, inputs: Array, targets: Array) -> tuple[torch.Tensor, torch.Tensor]:
        return torch.tensor(inputs / self._shortest), torch.tensor(targets / self._scale)

    def given(self, inputs: Array, targets: Array) -> "GaussianProcess":
        """The same hyperparameters on other training points."""
        other = copy.deepcopy(self)
        other._model.set_train_data(*self._tensors(inputs, targets), strict=False)
        return other

    def predict(self, inputs: Array) -> tuple[Array, Array]:
        """The mean, and the standard deviation of a new observation."""
        with _exactly(), torch.no_grad():
            batches = torch.tensor(inputs / self._shortest).split(_BATCH)
            beliefs = (self._model.likelihood(self._model(batch)) for batch in batches)
            rows = torch.cat([torch.stack([belief.mean, belief.stddev]) for belief in beliefs], dim=1)
        mean, deviation = rows.numpy() * self._scale
        return mean, deviation

    def hyperparameters(self) -> dict[str, Any]:
        kernel = self._model.kernel
        return {
            "length_scales": (kernel.base_kernel.lengthscale.detach().numpy()[0] * self._shortest).tolist(),
            "signal": kernel.outputscale.item() ** 0.5 * self._scale,
            "noise": self._model.likelihood.noise.item() ** 0.5 * self._scale,
        }
