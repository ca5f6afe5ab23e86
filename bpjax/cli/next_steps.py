"""What to run after a plan, a timetable or a verdict."""

import shlex
from pathlib import Path

import numpy as np

from bpjax.network.network import Network
from bpjax.results.plan_result import Plan
from bpjax.results.schedule_result import Schedule
from bpjax.results.verification import Verification


def next_step(
    folder: str | None, network: Network, result: Plan | Schedule | Verification, saved: Path | None
) -> str | None:
    """`folder` is None for the demo."""
    if not result.converged or getattr(result, "partial", False):
        return None
    if folder is None:
        return "bpjax example, to go from a town's counts to a timetable. --verbose shows this plan's steps."
    if isinstance(result, Verification):
        return _after_verdict(result)
    if isinstance(result, Plan) and result._settings.curve:
        return _command("plan", folder, "--max-loss", "1%")
    kind = "plan" if isinstance(result, Plan) else "schedule"
    if saved is None:
        return f"add -o {kind}.json to save it, so that bpjax verify can test it."
    verify = _command("verify", folder, f"--{kind}", str(saved))
    if result.recorded is None or network.history is None:
        return f"{verify} --failures"
    later = np.datetime64(result.recorded["last"], "D") + 1
    command = f"{verify} --since {later}"
    return f"{command}, once later weeks are built in" if network.history.times[-1] < later else command


def _after_verdict(verdict: Verification) -> str:
    if verdict.stranded:
        return "plan again with --cover 1, so that every place keeps a running unit."
    if not verdict.holds:
        more = "on these weeks too, or with more --headroom" if verdict.recorded else "with --headroom"
        return f"plan again, {more}."
    if verdict.periods_unjudged:
        return "verify on times that cover the periods that were not judged, before you load the timetable."
    if verdict.periods_over:
        return "look at the periods that exceed a limit (--csv FILE --table periods) before you load the timetable."
    if verdict.thresholds is not None:
        return "--csv states.csv --table states lists what the rule does at every time."
    if verdict.periods is not None:
        return "load the timetable (schedule --csv FILE --table windows), and verify again as weeks come in."
    if verdict.failures is None:
        return "add --failures to see what each unit's failure would cost, and which to wake."
    return "--csv failures.csv --table failures lists them all."


def _command(*words: str) -> str:
    return shlex.join(["bpjax", *words])
