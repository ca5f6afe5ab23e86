import signal
import subprocess
import sys

import pytest

# Each script stands in for a command, and is interrupted at a moment where a plain KeyboardInterrupt goes astray.
MOMENTS = {
    "in an import": "import victim",
    "in a finaliser": "type('Victim', (), {'__del__': lambda self: press()})()",
    "in plain code": "press()",
}
SCRIPT = """
import builtins, signal, time
import bpjax.cli, bpjax.cli.app

def press():
    signal.raise_signal(signal.SIGINT)
    time.sleep(0.001)

def run(arguments):
    {moment}
    for _ in range(500):
        time.sleep(0.01)
    print("went on")

signal.signal(signal.SIGINT, signal.default_int_handler)
builtins.press, bpjax.cli.app.run = press, run
bpjax.cli.main()
"""


@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_ends_quietly_with_130(tmp_path, moment):
    (tmp_path / "victim.py").write_text("import os\ntry:\n    press()\nexcept KeyboardInterrupt:\n    os.abort()")
    script = SCRIPT.format(moment=MOMENTS[moment])
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


def test_a_caller_gets_its_handler_back(run):
    before = signal.getsignal(signal.SIGINT), sys.unraisablehook
    assert run("--version")[0] == 0
    assert (signal.getsignal(signal.SIGINT), sys.unraisablehook) == before
