import io

import pytest
from PIL import Image

import gwformat
from gwformat import GWError
from tests.files import file_with, with_layers
from tests.pictures import corruptions, landscape, marble, noise

each_reader = pytest.mark.parametrize("read", [gwformat.decode, gwformat.info, gwformat.partition])


@pytest.fixture(scope="module")
def files(method):
    """Two without checksums, and one with."""
    targets = (landscape(), 60), (marble(), 300), (noise(24, 24, 3), 1200)
    return [gwformat.encode(pixels, method=method, max_bytes=size) for pixels, size in targets]


def decodes(data):
    """Whether a file gives a picture and a partition of the shape it claims; the only other end is GWError."""
    try:
        shape = gwformat.info(data).shape
        picture = gwformat.decode(data)
    except GWError:
        return False
    assert picture.shape == shape
    assert not gwformat.info(data).geometry or gwformat.partition(data).labels.shape == shape[:2]
    return True


def test_the_error_is_a_value_error():
    assert issubclass(GWError, ValueError)


def test_every_truncation_is_noticed(files):
    for start in (data[:length] for data in files for length in range(len(data))):
        for read in (gwformat.decode, gwformat.partition):
            with pytest.raises(GWError, match="truncated"):
                read(start)
        try:
            assert gwformat.info(start).truncated
        except GWError as error:
            assert "inside" in str(error)  # noqa: PT017


@each_reader
def test_bytes_after_the_end_are_noticed(files, read):
    for data in files:
        with pytest.raises(GWError, match="damaged"):
            read(data + b"\0")


@each_reader
@pytest.mark.parametrize("kind", ["PNG", "JPEG", "GIF", "TIFF", "BMP", "PPM"])
def test_other_formats_are_called_foreign(read, kind):
    file = io.BytesIO()
    Image.fromarray(marble()).save(file, kind)
    with pytest.raises(GWError, match=r"not a \.gw file"):
        read(file.getvalue())


def test_a_corrupted_small_file_gives_a_picture_or_the_error(rng, files):
    outcomes = [decodes(damaged) for data in files[:2] for damaged in corruptions(data, 600, rng)]
    assert 0 < sum(outcomes) < len(outcomes) / 2


def test_a_corrupted_large_file_is_always_noticed(rng, files):
    assert not any(decodes(damaged) for damaged in corruptions(files[2], 200, rng) if damaged != files[2])


@pytest.mark.parametrize("shape", [(1, 1), (1, 90, 3), (70, 50), (300, 400, 3)], ids=str)
def test_any_layer_gives_a_picture_or_the_error(rng, method, shape):
    payloads = [rng.bytes(length) for length in rng.integers(0, 16, 400)]
    payloads += [filler * length for filler in (b"\0", b"\xff", b"\x55") for length in (1, 40, 3000)]
    outcomes = [decodes(file_with(shape, (method, payload))) for payload in payloads]
    assert sum(outcomes) < len(outcomes) / 2


def test_two_methods_in_one_file_are_refused(files):
    with pytest.raises(GWError, match="do not go together"):
        gwformat.decode(with_layers(files[0], lambda layers: 2 * layers))
