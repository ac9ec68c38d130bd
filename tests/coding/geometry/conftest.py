import pytest

from tests.trees import EVERYWHERE, WITH_HOLES


@pytest.fixture(params=[EVERYWHERE, WITH_HOLES], ids=["whole", "holes"])
def inside(request):
    """The pixels to code."""
    return request.param
