import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import gwformat

pytestmark = pytest.mark.slow

SAMPLES = Path(__file__).parents[2] / "samples"


@pytest.mark.parametrize("name", ["astronaut", "camera", "lake"])
def test_each_sample_opens_as_its_original(name):
    with Image.open(SAMPLES / f"{name}.png") as original, Image.open(SAMPLES / f"{name}.gw") as sample:
        psnr = peak_signal_noise_ratio(np.asarray(original), np.asarray(sample))
    assert psnr > 24


def test_the_demo_leaves_its_files_and_its_picture(tmp_path):
    subprocess.run([sys.executable, SAMPLES / "demo.py", tmp_path], check=True, timeout=600)
    assert {path.name for path in tmp_path.iterdir()} == {"astronaut.gw", "demo.png", "lake.gw"}
    with Image.open(tmp_path / "demo.png") as picture:
        assert (picture.width // 384, picture.height // 384) == (3, 2)


def test_the_segmentation_is_saved_and_reopened(tmp_path):
    subprocess.run([sys.executable, SAMPLES / "segmentation.py", tmp_path / "new.gw"], check=True, timeout=600)
    for path in (tmp_path / "new.gw", SAMPLES / "blobs.gw"):
        labels = gwformat.decode(path)
        assert (labels.shape, labels.max() > 10) == ((96, 96, 96), True)
