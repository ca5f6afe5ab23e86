"""The greedy search on S3, beside scalar.cpp, and from Python beside the command."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import common
import numpy as np
from common import timed

import bpjax

_MOST_FAILURES = 1 / 5
"""Where more of its candidates fail to converge, the C++ mostly times its limit of 500 sweeps."""


def _steps(quick: bool) -> int:
    return 2 if quick else 13


def _theirs(program: Path, folder: str, units: int, steps: int) -> dict | None:
    """The last line of scalar.cpp, with the share of candidates that failed. None as soon as that is too large."""
    candidates, failed = sum(range(units - steps + 1, units + 1)), 0
    with subprocess.Popen([program, folder, str(steps)], stdout=subprocess.PIPE) as process:
        for line in map(json.loads, process.stdout):
            failed += line["not_converged"] if line["step"] else 0
            if failed > _MOST_FAILURES * candidates:
                process.kill()
                return None
    assert process.returncode == 0
    return line | {"failed": failed / candidates}


def _command(folder: str, steps: int, **environment: str) -> dict:
    words = [
        sys.executable,
        "-m",
        "bpjax",
        "plan",
        folder,
        "--steps",
        str(steps),
        "--no-check",
        "--no-compare",
        "--json",
    ]
    return json.loads(subprocess.check_output(words, env=os.environ | environment))


def scalar(quick: bool, seeds: list[int]) -> None:
    rows, ratios, steps = [], [], _steps(quick)
    with tempfile.TemporaryDirectory() as scratch:
        program = common.compiled("scalar", Path(scratch))
        for seed in seeds[:1] if quick else seeds:
            bpjax.save(network := common.s3(seed, quick), folder := f"{scratch}/{seed}")
            if (theirs := _theirs(program, folder, network.num_units, steps)) is None:
                rows.append([seed, "over a fifth", *[""] * 8])
                continue
            bpjax.evaluate(network)  # which compiles
            plan, thorough = (bpjax.plan(network, steps=steps, check=False, thorough=flag) for flag in (False, True))
            gap = (plan.to_frame().satisfaction / thorough.to_frame().satisfaction - 1).abs().max()
            _, first = timed(lambda folder=folder: _command(folder, steps))
            ratios.append([theirs["seconds"] / ours for ours in (plan.seconds, thorough.seconds, first)])
            rows.append([seed, f"{theirs['failed']:.0%}", f"{theirs['seconds']:.1f}", f"{plan.seconds:.2f}"])
            rows[-1] += [*(f"{ratio:.2f}" for ratio in ratios[-1]), f"{gap:.3%}"]
            rows[-1] += [f"{theirs['satisfaction']:.1f}", f"{plan.result.satisfaction:.1f}"]
    if ratios:
        rows.append(
            ["geometric mean", "", "", "", *(f"{mean:.2f}" for mean in np.exp(np.log(ratios).mean(0))), "", "", ""]
        )
    header = ["seed", "C++ failures", "C++, s", "ours, s", "ratio", "ratio, thorough", "ratio, first command"]
    print(common.markdown(f"{steps} greedy steps", [*header, "gap to thorough", "satisfaction, C++", "ours"], rows))


def library(quick: bool) -> None:
    """Each figure is the search in a new process that finds its compiled code in a cache: the least of three."""
    steps, repeats = _steps(quick), 1 if quick else 3
    with tempfile.TemporaryDirectory() as scratch:
        bpjax.save(common.s3(0, quick), folder := f"{scratch}/network")
        fresh = {
            "XLA_FLAGS": "",
            "JAX_ENABLE_COMPILATION_CACHE": "true",
            "JAX_COMPILATION_CACHE_DIR": f"{scratch}/code",
        }
        environment = {} if quick else fresh

        def python(first: str) -> float:
            script = (
                f"import bpjax; {first}; print(bpjax.plan(bpjax.load({folder!r}), steps={steps}, check=False).seconds)"
            )
            return float(subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment))

        ways = {
            "the command": lambda: _command(folder, steps, **environment)["seconds"],
            "Python, after tune_for_cpu": lambda: python("bpjax.tune_for_cpu()"),
        }
        if not quick:
            ways["Python"] = lambda: python("pass")
        seconds = np.min([[way() for way in ways.values()] for _ in range(repeats)], axis=0)
    rows = [[name, f"{taken:.2f}", f"{taken / seconds[0]:.2f}"] for name, taken in zip(ways, seconds, strict=True)]
    print(common.markdown("The library and the command", ["from", "seconds", "ratio"], rows))
