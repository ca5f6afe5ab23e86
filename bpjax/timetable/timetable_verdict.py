"""`verify` for a timetable or a sleep rule."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bpjax.assess.verifying import Extras, settings_to_verify, verified
from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.remarks import Remark, flag, some
from bpjax.results.verification import Verification
from bpjax.task import Task
from bpjax.timetable.rule_replay import SleepRule
from bpjax.timetable.sleep_times import Timetable

_THRESHOLDS = ("sleep_below", "wake_above")


def verified_timetable(
    network: Network, timetable: Timetable, given: Mapping[str, Any], rule: Mapping[str, Any], extras: Extras
) -> Verification:
    """`given` are the settings that the user gave, and `rule` the parts of a sleep rule."""
    settings, notes = settings_to_verify(network, timetable.settings, given)
    # A timetable keeps all units on for the days that it skips, so those days are judged too.
    timetable = replace(timetable, rule=_with_changes(timetable.rule, rule), skip=(*timetable.skip, *settings.skip))
    task = Task.to_verify(network, replace(settings, skip=())).noting(*notes, *timetable.remarks)
    if extras.failures and timetable.rule is not None:
        text = "Under a rule, failures are judged for the states that it reaches with most units off in each period."
        task = task.noting(Remark.note("failures_under_rule", text))
    found = verified(task, timetable.assess, timetable.recorded, extras)
    if timetable.rule is None:
        return found
    thresholds = {
        name: None if isinstance(value, np.ndarray) else value
        for name, value in zip(_THRESHOLDS, timetable.rule, strict=False)
    }
    return replace(found, thresholds=thresholds)


def _with_changes(rule: SleepRule | None, changes: Mapping[str, Any]) -> SleepRule | None:
    if not changes:
        return rule
    if rule is None and (missing := [flag(name) for name in _THRESHOLDS if name not in changes]):
        raise InputError(f"{some([flag(name) for name in changes])} is for a sleep rule. Add {' and '.join(missing)}.")
    rule = SleepRule(**changes) if rule is None else rule._replace(**changes)
    if np.any(np.less(rule.wake_above, rule.sleep_below)):
        raise InputError(
            "--wake-above is below --sleep-below, so units would wake as soon as they slept. Swap the two."
        )
    return rule
