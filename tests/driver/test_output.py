"""The compiled output writes what NumPy's does."""

import pytest
from skimage import data

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._core import result as output

from ..patches.scenes import disc
from .test_properties import assert_same_bytes


@pytest.mark.parametrize("preserve_range", [False, True])
@pytest.mark.parametrize(
    ("dtype", "unit"), [("uint8", 1), ("uint16", 257), ("float32", 1 / 255), ("float64", -3.7)]
)
def test_the_kernels_round_and_clip_as_numpy_does(dtype, unit, preserve_range, monkeypatch):
    image = (data.astronaut()[300:396, 120:216] * float(unit)).astype(dtype)
    options = {"mask": disc((96, 96), 20), "channel_axis": -1, "preserve_range": preserve_range}
    calls, store = [], output.kernels.store
    monkeypatch.setattr(output.kernels, "store", lambda *args: calls.append(store(*args)))
    compiled = inpaint_sobolev(image, **options)
    monkeypatch.setattr(output, "KERNEL_DTYPES", ())
    assert_same_bytes(inpaint_sobolev(image, **options), compiled)
    assert len(calls) == 1
