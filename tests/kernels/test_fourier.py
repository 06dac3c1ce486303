import numpy as np
import pytest

from streamscore.kernels.fourier import POINTS, WORK, transform
from streamscore.kernels.jit import kernel, new_state


@kernel
def power_of(state):
    transform(state[0].frame, state[0].power, state[0].lanes)


@pytest.mark.parametrize("seed", range(3))
def test_the_power_is_numpys(seed):
    state, x = new_state(np.dtype(WORK)), np.random.default_rng(seed).normal(seed, 10.0**seed, POINTS)
    state["frame"] = x
    power_of(state)
    np.testing.assert_allclose(state["power"][0], np.abs(np.fft.rfft(x)) ** 2, rtol=1e-9)
