"""Each test runs a new interpreter, in which only gwformat.pth can have registered the format."""

import pytest
from PIL import Image

import gwformat
from gwformat_hook import registration

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gw_path")]

PRINT_REGISTERED = """
import imageio.config, PIL.Image
print(".gw" in PIL.Image.EXTENSION, ".gw" in imageio.config.known_extensions)
"""


def test_every_host_saves_and_opens(run_python, tmp_path, rgb_pixels, gw_bytes):
    Image.fromarray(rgb_pixels).save(tmp_path / "photo.png")
    printed = run_python("""
        from PIL import Image
        Image.open("photo.png").save("pillow.gw", quality=75)
        print(Image.open("pillow.gw").load()[0, 0][0])

        import imageio, skimage.io
        array = imageio.v3.imread("photo.png")
        imageio.imwrite("imageio.gw", array, format="gw", quality=75)
        skimage.io.imsave("skimage.gw", array)
        print(imageio.v3.imread("imageio.gw")[0, 0, 0], skimage.io.imread("skimage.gw")[0, 0, 0])
    """)
    assert printed == [*[str(gwformat.decode(gw_bytes)[0, 0, 0])] * 2, str(rgb_pixels[0, 0, 0])]
    assert (tmp_path / "pillow.gw").read_bytes() == (tmp_path / "imageio.gw").read_bytes() == gw_bytes
    assert (tmp_path / "skimage.gw").read_bytes() == gwformat.encode(rgb_pixels)


@pytest.mark.parametrize(
    "first",
    ["PIL.ImageFile", "imageio.v3", "gwformat", "gwformat_plugins.pillow_plugin", "gwformat_plugins.imageio_plugin"],
)
def test_headers_are_read_without_kernels_whatever_is_imported_first(run_python, first):
    printed = run_python(f"""
        import {first}
        import sys, imageio.v3, PIL.Image
        print(PIL.Image.open("picture.gw").width, imageio.v3.improps("picture.gw").shape[1])
        print("gwformat.runtime.kernels" in sys.modules)
    """)
    assert printed == ["28", "28", "False"]


def test_start_up_imports_only_the_hook(run_python):
    script = "import sys; print(*sys.modules)"
    # From Python 3.15, the hook's modules are imported even if it is off.
    off = {name for name in run_python(script, GWFORMAT_AUTOREGISTER="0") if not name.startswith("gwformat_hook")}
    assert not {"typing", "numpy", "gwformat"} & off
    assert set(run_python(script)) - off - {"__future__"} == {
        "gwformat_hook",
        "gwformat_hook.import_hook",
        "gwformat_hook.registration",
    }


def test_the_off_switch(run_python):
    assert run_python(PRINT_REGISTERED, GWFORMAT_AUTOREGISTER="0") == ["False", "False"]


@pytest.mark.parametrize("imports", ["gwformat", "PIL.Image, imageio, gwformat"])
def test_an_explicit_import_registers_despite_the_off_switch(run_python, imports):
    assert run_python(f"import {imports}{PRINT_REGISTERED}", GWFORMAT_AUTOREGISTER="0") == ["True", "True"]


def test_registering_again_changes_nothing(run_python):
    printed = run_python("""
        import sys, gwformat_plugins, PIL.Image
        from imageio.config import extension_list, known_plugins
        tables = sys.meta_path, PIL.Image.ID, extension_list, known_plugins
        before = [list(table) for table in tables]
        gwformat_plugins.register()
        print(before == [list(table) for table in tables])
    """)
    assert printed == ["True"]


def test_the_hosts_keep_their_own_loaders(run_python):
    printed = run_python("""
        from PIL import Image
        print(type(Image.__loader__).__name__, Image.__spec__.loader is Image.__loader__)
    """)
    assert printed == ["SourceFileLoader", "True"]


def test_a_host_still_imports_when_registration_fails(run_python):
    printed = run_python("""
        import warnings
        from gwformat_hook.import_hook import when_imported
        when_imported("PIL.Image", lambda module: module.renamed_function())
        with warnings.catch_warnings(record=True, action="always") as caught:
            from PIL import Image
        print(Image.new("L", (1, 1)).mode, "renamed_function" in str(caught[0].message))
    """)
    assert printed == ["L", "True"]


def test_the_hooks_copy_of_the_magic_number_is_right():
    assert registration.MAGIC == gwformat.MAGIC
