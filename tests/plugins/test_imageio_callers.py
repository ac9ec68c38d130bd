"""The walks of the call stack still find what they look for in imageio, and imageio still makes them necessary."""

import imageio.v2 as iio2
import imageio.v3 as iio
import numpy as np
import pytest
from imageio.config import known_plugins

from gwformat_plugins import imageio_callers, imageio_plugin

MASKED = np.ma.masked_greater(np.arange(20, dtype=np.uint8).reshape(4, 5), 9)


@pytest.fixture
def answers(monkeypatch):
    """Record what each walk answers the plugin. The spy adds one frame to the stack, so a walk has that to spare."""
    found = {}

    def spy_on(name):
        def spy():
            found[name] = getattr(imageio_callers, name)()
            return found[name]

        monkeypatch.setattr(imageio_plugin, name, spy)

    spy_on("is_offered_by_imopen")
    spy_on("was_masked_array")
    return found


@pytest.mark.parametrize("plugin", ["gw", imageio_plugin.GWPlugin], ids=["by name", "by class"])
def test_a_plugin_that_was_asked_for_is_told_from_one_that_imopen_tries(answers, monkeypatch, tmp_path, plugin):
    iio.imopen(tmp_path / "a.unknown", "w", plugin=plugin).close()
    assert answers.pop("is_offered_by_imopen") is False
    for name in [name for name in known_plugins if name != "gw"]:
        monkeypatch.setitem(known_plugins, name, known_plugins["gw-sniffer"])  # This plugin declines every write.
    with pytest.raises(OSError, match="Could not find a backend"):
        iio.imopen(tmp_path / "a.unknown", "w")
    assert answers.pop("is_offered_by_imopen") is True


def test_the_type_that_v2_was_given_is_found(answers, tmp_path):
    iio2.imwrite(tmp_path / "a.gw", MASKED.data)
    assert answers.pop("was_masked_array") is False
    with pytest.raises(ValueError, match="masked"):
        iio2.imwrite(tmp_path / "a.gw", MASKED)
    assert answers.pop("was_masked_array") is True


def test_v2_still_hides_a_mask_from_its_plugins(monkeypatch, tmp_path):
    given = []
    monkeypatch.setattr(imageio_plugin.GWPlugin, "write", lambda self, array: given.append(array))
    iio2.imwrite(tmp_path / "a.gw", MASKED)
    assert type(given[0]) is np.ndarray
    assert not np.ma.isMaskedArray(given[0].base)
