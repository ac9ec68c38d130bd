"""`comparison.curves` in a process of its own, since Pillow's JPEG 2000 holds Python's lock, and with it the window."""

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
    """The points come without their pixels. Whatever `progress` raises ends the process."""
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
    """A share that is done, the curves so far, an error, or None at the end."""
    if isinstance(message, dict):
        message = {
            name: [comparison.Point(each.size, each.psnr, each.pixels[:0]) for each in points]
            for name, points in message.items()
        }
    sys.stdout.buffer.write(pickle.dumps(message))
    sys.stdout.buffer.flush()


def _serve() -> None:
    pixels, size, options = pickle.load(sys.stdin.buffer)
    try:
        comparison.curves(pixels, size, _send, arrived=_send, **options)
    except ValueError as error:
        _send(str(error))
    else:
        _send(None)


if __name__ == "__main__":
    _serve()
