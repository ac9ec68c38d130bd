"""Converts a large array, or a folder of pictures, on a dask cluster. It needs dask and zarr.

    python samples/convert_with_dask.py volume.zarr smaller.zarr
    python samples/convert_with_dask.py photos/ converted/ --quality 70 --scheduler ADDRESS

With no scheduler it starts one on this machine. Each task writes whole files of its own, so dask can
simply run it again if its worker dies.
"""

import argparse
from pathlib import Path
from typing import Any

from PIL import Image

try:
    import dask.array as da
    import zarr
    from dask.distributed import Client
except ImportError as error:
    raise SystemExit(f'{error}: pip install "dask[array,distributed]" zarr') from error


def convert_array(client: Client, source: Path, target: Path, **options: Any) -> Any:
    """Chunk by chunk. Returns a future."""
    array = da.from_zarr(source)
    codec = {"name": "gw", "configuration": options}
    stored = zarr.create_array(
        target, shape=array.shape, dtype=array.dtype, chunks=array.chunksize, serializer=codec, compressors=None
    )
    return client.compute(da.store(array, stored, lock=False, compute=False))


def convert_picture(source: Path, target: Path, options: dict[str, Any]) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.part")  # so that a killed worker leaves no half of a picture
    with Image.open(source) as image:
        image.save(draft, "gw", threads=1, **options)
    draft.replace(target)


def convert_folder(client: Client, source: Path, target: Path, **options: Any) -> list[Any]:
    """a.png becomes a.png.gw, so no two share a name. Returns a future for each."""
    paths = sorted(path for path in source.rglob("*") if path.suffix.lower() in Image.registered_extensions())
    return client.map(
        convert_picture, paths, [target / f"{path.relative_to(source)}.gw" for path in paths], options=options
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    parser.add_argument("--quality", type=float, help="by default, nothing is lost")
    parser.add_argument("--scheduler", help="the address of a cluster that sees the same files")
    arguments = parser.parse_args()
    options = {} if arguments.quality is None else {"quality": arguments.quality}
    convert = convert_array if arguments.source.suffix == ".zarr" else convert_folder
    with Client(arguments.scheduler) if arguments.scheduler else Client(dashboard_address=None) as client:
        client.gather(convert(client, arguments.source.absolute(), arguments.target.absolute(), **options))


if __name__ == "__main__":
    main()
