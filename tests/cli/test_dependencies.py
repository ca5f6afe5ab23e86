"""What goes wrong with versions of the dependencies that are too old. `.ci/lowest` runs these at the floors."""

import os
import subprocess
import sys

import pytest

import bpjax


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["plan"], "Error: Missing argument 'DIR'."), (["generate", "s1"], "Error: Missing option '--output'")],
)
def test_a_missing_argument_is_named(run, arguments, message):
    """typer before 0.18 does not go with today's click."""
    status, _, errors = run(*arguments)
    assert status == 2 and errors.splitlines()[-1].startswith(message)


def test_a_command_loads_its_compiled_code_in_silence(small, tmp_path):
    """jaxlib before 0.10.2 prints errors about the machine's features when it does."""
    bpjax.save(small, tmp_path / "net")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "XLA_", "TF_"))}
    environment["BPJAX_CACHE_DIR"] = str(tmp_path / "cache")
    command = [sys.executable, "-m", "bpjax", "evaluate", str(tmp_path / "net")]
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2))
    assert any((tmp_path / "cache").iterdir())
    assert (first.returncode, second.returncode, first.stderr, second.stderr) == (0, 0, "", "")


def test_the_functions_load_without_sparse_matrices():
    """`evaluate` seldom needs them, and they are slow to import. `import scipy` loads them on first use."""
    script = "import sys, bpjax; bpjax.evaluate, bpjax.load; print('scipy.sparse' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
