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
_PASSING_VARIANCE = (1e-4, 2.0)
_PASSING_SECONDS = 0.2  # for which real copters' residual torque and thrust persist
_ITERATIONS = 40
_BATCH = 512  # rows predicted at once


class _Model(gpytorch.models.ExactGP):
    def __init__(self, inputs: torch.Tensor, targets: torch.Tensor, shared: int) -> None:
        """A column after the first `shared` is the clock of what passes."""
        within = gpytorch.constraints.Interval
        likelihood = gpytorch.likelihoods.GaussianLikelihood(noise_constraint=within(*_NOISE_VARIANCE))
        super().__init__(inputs, targets, likelihood)
        shape = gpytorch.kernels.RBFKernel(
            ard_num_dims=shared, active_dims=range(shared), lengthscale_constraint=within(*_LENGTH_SCALE)
        )
        self.mean = gpytorch.means.ZeroMean()
        self.kernel = gpytorch.kernels.ScaleKernel(shape, outputscale_constraint=within(*_SIGNAL_VARIANCE))
        self.passing = None
        if inputs.shape[1] > shared:
            fading = gpytorch.kernels.MaternKernel(nu=0.5, active_dims=[shared])
            fading.lengthscale = 1.0
            fading.raw_lengthscale.requires_grad_(False)
            self.passing = gpytorch.kernels.ScaleKernel(
                fading, outputscale_constraint=within(*_PASSING_VARIANCE)
            )
            self.passing.outputscale = 0.3
        self.double()
        shape.lengthscale, self.kernel.outputscale, likelihood.noise = 2.0, 1.0, 0.1

    def forward(self, inputs: torch.Tensor) -> Any:
        covariance = self.kernel(inputs) + self.passing(inputs) if self.passing else self.kernel(inputs)
        return gpytorch.distributions.MultivariateNormal(self.mean(inputs), covariance)


@contextmanager
def _exactly() -> Iterator[None]:
    """Cholesky factors on one thread: no random probes, so the same data give the same table."""
    torch.set_num_threads(1)
    with gpytorch.settings.fast_computations(False, False, False), gpytorch.settings.debug(False):
        yield


class GaussianProcess:
    """One output, fitted by maximum likelihood with no length scale below `shortest`.

    With a `clock`, in seconds and with each flight far from the others, the noise has a part that persists for a
    while. Without that part, one flight's gusts would be taken for what every flight meets.
    """

    def __init__(self, inputs: Array, targets: Array, shortest: Array, clock: Array | None = None) -> None:
        self._shortest = shortest
        self._scale = max(float(np.sqrt(np.mean(targets**2))), 1e-9)
        self._clocked = clock is not None
        x, y = self._columns(inputs, clock), torch.tensor(targets / self._scale)
        model = self._model = _Model(x, y, len(shortest))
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

    def _columns(self, inputs: Array, clock: Array | None = None) -> torch.Tensor:
        """Without a clock, the rows are of a flight long before all others."""
        columns = inputs / self._shortest
        if self._clocked:
            seconds = np.full(len(inputs), -100.0) if clock is None else clock
            columns = np.column_stack([columns, seconds / _PASSING_SECONDS])
        return torch.tensor(columns)

    def given(self, inputs: Array, targets: Array, clock: Array | None = None) -> "GaussianProcess":
        """The same hyperparameters on other training points."""
        other = copy.deepcopy(self)
        other._model.set_train_data(
            self._columns(inputs, clock), torch.tensor(targets / self._scale), strict=False
        )
        return other

    def predict(self, inputs: Array) -> tuple[Array, Array]:
        """The mean, and the standard deviation of a new observation."""
        with _exactly(), torch.no_grad():
            batches = self._columns(inputs).split(_BATCH)
            beliefs = (self._model.likelihood(self._model(batch)) for batch in batches)
            rows = torch.cat([torch.stack([belief.mean, belief.stddev]) for belief in beliefs], dim=1)
        mean, deviation = rows.numpy() * self._scale
        return mean, deviation

    def hyperparameters(self) -> dict[str, Any]:
        kernel, passing = self._model.kernel, self._model.passing
        return {
            "length_scales": (kernel.base_kernel.lengthscale.detach().numpy()[0] * self._shortest).tolist(),
            "signal": kernel.outputscale.item() ** 0.5 * self._scale,
            "noise": self._model.likelihood.noise.item() ** 0.5 * self._scale,
            **({"passing": passing.outputscale.item() ** 0.5 * self._scale} if passing else {}),
        }
