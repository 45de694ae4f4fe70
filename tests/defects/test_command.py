"""The command hands the detector all that a file has."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from skinpaint_sobolev.cli import main

from .scenes import blurred, dust, far_from, grain, scan


@pytest.mark.parametrize("label", ["unspecified", "unassalpha"])
def test_a_fourth_sample_is_read_as_infrared(tmp_path, label):
    planes = np.dstack([scan(), 0.8 + grain(0.004)]) * (1 - 0.15 * blurred(dust(), 0.6))[..., None]
    source, target = tmp_path / "scan.tif", tmp_path / "mask.png"
    pixels = np.rint(65535 * planes.clip(0, 1)).astype(np.uint16)
    tifffile.imwrite(source, pixels, photometric="rgb", extrasamples=[label])
    assert main([str(source), "--find-defects", "--save-mask", str(target), "-q"]) == 0
    found = np.array(Image.open(target)) > 0
    assert found[dust()].all()
    assert not found[far_from(dust())].any()
