import subprocess
import sysconfig
from pathlib import Path

import pytest


@pytest.fixture
def program():
    return Path(sysconfig.get_path("scripts"), "gw")


@pytest.fixture
def gw(program, tmp_path, monkeypatch):
    """Runs the installed program in `tmp_path`. Returns its output, or its lines of error if it is meant to fail."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False, given=b""):
        done = subprocess.run([program, *map(str, arguments)], input=given, capture_output=True, timeout=600)
        assert (bool(done.returncode), bool(done.stderr)) == (fails, fails), done.stderr
        return done.stderr.decode().splitlines() if fails else done.stdout

    return run
