import re
import subprocess
import sysconfig
from pathlib import Path

import pytest
from click.testing import CliRunner

from gwformat.cli import main

TOTALS = re.compile(r"\d+ files?, [\d,]+ bytes in, [\d,]+ bytes out, .+")


@pytest.fixture
def program():
    return Path(sysconfig.get_path("scripts"), "gw")


@pytest.fixture
def gw(program, tmp_path, monkeypatch):
    """Runs the installed program in `tmp_path`. Returns its output, or its lines of error if it is meant to fail."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False, given=b""):
        done = subprocess.run([program, *map(str, arguments)], input=given, capture_output=True, timeout=600)
        errors = [line for line in done.stderr.decode().splitlines() if not TOTALS.fullmatch(line)]
        assert (bool(done.returncode), bool(errors)) == (fails, fails), done.stderr
        return errors if fails else done.stdout

    return run


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the program in this process, which is quicker. Returns its lines of warning or error."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, fails=False):
        result = CliRunner().invoke(main, [*line.split(), *more], prog_name="gw", catch_exceptions=False)
        assert fails is None or bool(result.exit_code) == fails, result.stderr
        return result.stderr.splitlines()

    return run
