"""How `--help` shows a command: its flags in groups, and an example."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

_GROUPS = {
    "What is judged": "off plan schedule failures no_margin",
    "Limits": "steps max_loss max_unserved on_days max_area_loss max_utilisation cover",
    "Rules for units": "keep order within together",
    "Demand": "when since before skip headroom demand",
    "Periods and sleep rules": "days min_off min_on max_sleeps switch_cost thresholds sleep_below wake_above previous "
    "profile hours",
    "How users behave": "method penalty alpha beta samples seed resolution",
    "The search": "search thorough one_at_a_time no_check with_bound no_bound no_compare no_curve",
    "Energy": "price carbon by",
    "Output": "output report csv table geojson plot verbose as_json force",
}
_OTHERS = "Options"
EXAMPLES = {
    "demo": "--report demo.html",
    "example": "-o files",
    "generate": "s3 --seed 1 -o campus",
    "build": "--units sites.csv --users places.csv --history counts.csv -o town",
    "evaluate": "town --off S03,S07 --when 'mon-fri 17:00'",
    "plan": "town --when 'mon-fri 17:00' --before 2026-05-25 --max-loss 1% -o plan.json",
    "verify": "town --plan plan.json --since 2026-05-25 --failures",
    "curve": "town --when 'mon-fri 17:00' --csv curve.csv",
    "schedule": "town --before 2026-05-25 -o week.json --csv sleeps.csv --table windows",
    "sensitivities": "campus --csv slopes.csv",
    "entropy": "campus --plot entropy.png",
    "sweep": "study.toml -o results",
    "bench": "--users 100 --units 12 --steps 3",
}


class Grouped(TyperCommand):
    """A flag is in the group that it names as its `rich_help_panel`, or else in the one that lists it here."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        listed = {name: group for group, names in _GROUPS.items() for name in names.split()}
        groups = defaultdict(list)
        for parameter in self.get_params(ctx):
            if (record := parameter.get_help_record(ctx)) is None:
                continue
            group = getattr(parameter, "rich_help_panel", None) or listed.get(parameter.name or "", _OTHERS)
            groups["Arguments" if parameter.param_type_name == "argument" else group].append(record)
        own = [group for group in groups if group not in (*_GROUPS, _OTHERS)]
        for group in filter(groups.__contains__, (*own, *_GROUPS, _OTHERS)):
            with formatter.section(group):
                formatter.write_dl(groups[group])
        with formatter.section("Example"):
            formatter.write(f"  bpjax {self.name} {EXAMPLES[self.name or '']}\n")
