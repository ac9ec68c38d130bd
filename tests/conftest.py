import logging
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import gwformat
from gwformat.methods import METHODS


@pytest.fixture
def rng(request):
    """A generator that is seeded by the test's name, so that each case of a test draws its own values."""
    return np.random.default_rng(list(request.node.name.encode()))


@pytest.fixture(scope="session", params=list(METHODS))
def method(request):
    """Each method's name in turn, so that a new method inherits every test that takes this."""
    return request.param


@pytest.fixture
def run_python(tmp_path):
    """Runs a script in a new interpreter, in `tmp_path`, and returns the words it printed."""

    def run(script, *, python=sys.executable, **variables):
        inherited = {name: value for name, value in os.environ.items() if name != "GWFORMAT_AUTOREGISTER"}
        command = [python, "-W", "error::RuntimeWarning", "-c", textwrap.dedent(script)]
        done = subprocess.run(
            command, cwd=tmp_path, env=inherited | variables, capture_output=True, text=True, timeout=600
        )
        assert done.stderr == ""
        assert done.returncode == 0
        return done.stdout.split()

    return run


@pytest.fixture
def trials(caplog):
    """Encodes a picture, and returns the file and the record of each attempt."""
    caplog.set_level(logging.INFO, "gwformat")

    def encode(pixels, **options):
        caplog.clear()
        data = gwformat.encode(pixels, **options)
        return data, [record.trial for record in caplog.records if hasattr(record, "trial")]

    return encode
