"""This module runs `comparison.curves` in a process of its own.

In a thread it would freeze the window, since Pillow's JPEG 2000 codec holds Python's global interpreter lock.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from gwformat import comparison

Curves = dict[str, list[comparison.Point]]


def compare(
    pixels: comparison.Pixels,
    size: int,
    options: dict[str, Any],
    progress: Callable[[float], object],
    arrived: Callable[[Curves], object],
) -> None:
    """Measure each codec's curve around `size` bytes, and pass the curves so far to `arrived` as points come in.

    The points come without their decoded pixels. If `progress` raises, the process is killed.
    """
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin
        assert process.stdout
        try:
            with process.stdin:
                pickle.dump((pixels, size, options), process.stdin)
            while (message := pickle.load(process.stdout)) is not None:
                if isinstance(message, str):
                    raise ValueError(message)
                (arrived if isinstance(message, dict) else progress)(message)
        except (EOFError, BrokenPipeError) as error:
            raise RuntimeError(f"the comparison's process ended early, with code {process.wait()}") from error
        finally:
            process.kill()


def _send(message: Curves | float | str | None) -> None:
    """Send the parent process the share that is done, the curves so far, an error message, or None at the end."""
    if isinstance(message, dict):
        message = {
            name: [comparison.Point(each.size, each.psnr, each.pixels[:0]) for each in points]
            for name, points in message.items()
        }
    sys.stdout.buffer.write(pickle.dumps(message))
    sys.stdout.buffer.flush()


def _serve() -> None:
    """Read one request from standard input, and answer it on standard output."""
    pixels, size, options = pickle.load(sys.stdin.buffer)
    try:
        comparison.curves(pixels, size, _send, arrived=_send, **options)
    except ValueError as error:
        _send(str(error))
    else:
        _send(None)


if __name__ == "__main__":
    _serve()
