"""This module runs one conversion over many files. It finds the inputs, names the outputs and reports the results."""

import io
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import click

from gwformat.cli.reporting import about, cause_of, printable
from gwformat.cli.streams import STREAM, is_standard_output, is_stream, open_stream
from gwformat.runtime.atomic import replacing
from gwformat.runtime.threads import mapped, stop_if_unwanted, thread_count

_TEXT_SUFFIXES = (".svg", ".txt")  # Only outputs with these suffixes may go to a terminal.
_BAR_STEPS_PER_FILE = 1000  # The progress bar counts in integers, so each file's share of the work is rounded to these.

Source = Path | io.BytesIO


class Conversion(NamedTuple):
    """A conversion is the work on one input file."""

    source: Source
    draft: Path  # The result is written to this temporary file, which has the suffix of the output's format.
    threads: int
    progress: Callable[[float], None]  # This takes the share of the work that is done, from 0 to 1.


class Input(NamedTuple):
    name: str
    relative_path: Path  # This is the file's path within the folder that was named, or else its bare name.


class Totals(NamedTuple):
    """The totals count the files that were converted, and their bytes before and after."""

    files: int
    bytes_in: int
    bytes_out: int


def inputs_in(names: Sequence[str], suffixes: Collection[str]) -> list[Input]:
    """Return the inputs that some names stand for. A folder gives every file under it with one of the suffixes."""
    inputs = []
    for name in names:
        if name == STREAM or not Path(name).is_dir():
            inputs.append(Input(name, Path(Path(name).name)))
            continue
        found = sorted(path for path in Path(name).rglob("[!.]*") if path.suffix.lower() in suffixes and path.is_file())
        if not found:
            raise click.ClickException(f"{name} holds no file that this command reads; name the files instead")
        inputs += [Input(str(path), path.relative_to(name)) for path in found]
    return inputs


def opened(name: str) -> Source:
    """Return a file's path, or all that a stream holds."""
    if not is_stream(name):
        return Path(name)
    with open_stream(name, "rb") as stream:
        return io.BytesIO(stream.read())


def outputs_for(names: Sequence[str], inputs: list[Input], output: str | None, suffix: str) -> list[str]:
    """Return the name of each input's output. Raise an error if two inputs would share one."""
    is_one = len(names) == 1 and not Path(names[0]).is_dir()
    if output is None:
        outputs = [STREAM if is_stream(name) else os.path.splitext(name)[0] + suffix for name, _ in inputs]
    elif is_stream(output) or (is_one and not Path(output).is_dir() and not output.endswith(("/", os.sep))):
        outputs = [output] * len(inputs)
    elif (
        any(map(is_stream, names))
        or Path(output).is_file()
        or (Path(output).suffix and not Path(output).is_dir() and output[-1] != "/")
    ):
        raise click.UsageError("--output must be a folder for several inputs, and a file for standard input")
    else:
        outputs = [str(Path(output, relative_path.with_suffix(suffix))) for _, relative_path in inputs]
    sources: dict[str, str] = {}
    for (name, _), path in zip(inputs, outputs, strict=True):
        if (key := os.path.normcase(os.path.realpath(path))) in sources:
            raise click.ClickException(
                f"{sources[key]} and {name} would both be written to {path}; convert them apart, each with --output"
            )
        sources[key] = name
    return outputs


def _is_terminal(stream: IO[bytes]) -> bool:
    """Return whether a stream is a terminal. On Windows, `isatty` says so of any device, even NUL."""
    try:
        os.get_terminal_size(stream.fileno())
    except (OSError, ValueError):  # Windows raises the second for any stream but the three standard ones.
        return False
    return True


@contextmanager
def written(output: str, suffix: str, force: bool) -> Iterator[Path]:
    """Yield a temporary path to write to. If no error is raised, its contents then become the output."""
    if is_stream(output):
        # The stream is opened first, so that a pipe's reader is not left waiting if the work fails.
        with open_stream(output, "wb") as stream, tempfile.TemporaryDirectory() as folder:
            if _is_terminal(stream) and suffix not in _TEXT_SUFFIXES:
                raise ValueError("a picture cannot go to a terminal: redirect it, or give --output")
            yield (draft := Path(folder, f"output{Path(output).suffix or suffix}"))
            with draft.open("rb") as file:
                shutil.copyfileobj(file, stream)
        return
    _refuse_to_replace(output, force)
    Path(output).parent.mkdir(parents=True, exist_ok=True)
    with replacing(output, Path(output).suffix or suffix) as draft:
        yield draft
        _refuse_to_replace(output, force)


def _refuse_to_replace(output: str, force: bool) -> None:
    if Path(output).is_file() and not force:
        raise FileExistsError(f"{output} exists already: give --force to replace it")


def convert(
    work: Callable[[Conversion], None],
    names: Sequence[str],
    suffixes: Collection[str],
    output: str | None,
    suffix: str,
    force: bool,
    threads: int | None,
    summary: Callable[[Totals], str] | None = None,
) -> None:
    """Convert each input, and end with the line that `summary` gives, if any file was converted.

    A bad file is reported and the rest go on, but the exit code is then 1.
    """
    inputs, cores = inputs_in(names, suffixes), thread_count(threads)
    outputs, workers = outputs_for(names, inputs, output, suffix), min(cores, len(inputs))
    lock, done = threading.Lock(), [0] * len(inputs)
    sizes: list[tuple[int, int]] = []
    bar = click.progressbar(length=_BAR_STEPS_PER_FILE * len(inputs), file=sys.stderr, hidden=not sys.stderr.isatty())

    def report(number: int, share: float) -> None:
        stop_if_unwanted()
        with lock:
            bar.update(int(_BAR_STEPS_PER_FILE * share) - done[number])
            done[number] = int(_BAR_STEPS_PER_FILE * share)

    def attempt(number: int) -> str | None:
        try:
            source = opened(inputs[number].name)
            size_in = source.stat().st_size if isinstance(source, Path) else len(source.getbuffer())
            with about(inputs[number].name), written(outputs[number], suffix, force) as draft:
                work(Conversion(source, draft, cores // workers, lambda share: report(number, share)))
                size_out = draft.stat().st_size
            sizes.append((size_in, size_out))
        except (CancelledError, BrokenPipeError):
            raise
        except Exception as error:  # Other formats' readers raise errors of every kind.
            return f"Error: {printable(inputs[number].name)}: {cause_of(error)}"
        finally:
            report(number, 1)
        return None

    failures = 0
    with bar:
        for failure in filter(None, mapped(attempt, range(len(inputs)), workers)):
            click.echo(("" if bar.hidden else "\r\033[K") + failure, err=True)
            failures += 1
    if summary and sizes:
        totals = Totals(len(sizes), *map(sum, zip(*sizes, strict=True)))
        click.echo(summary(totals), err=any(map(is_standard_output, outputs)))
    if failures:
        sys.exit(1)
