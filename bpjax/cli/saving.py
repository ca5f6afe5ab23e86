"""What `build` and `generate` share: their output flags, and the summary of the saved network."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bpjax.cli.printing import print_json
from bpjax.remarks import WARNING, counted, plain

if TYPE_CHECKING:
    from bpjax.network.network import Network

Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The network's folder, to write.")]
_PLAIN = {
    r"(\w+) is (\S+) for every \w+ \((a default; .*|from --[\w-]+)\)\.": r"\1 \2",
    r"Ids of (\w+)s are 0, 1, 2.*": r"\1 ids by row",
    r"Ids of (\w+)s come from column ('[^']*') \(--\w+-column\)\.": r"\1 ids from \2",
    r"Left out by --nearest: (\S+ pairs?) of .*": r"\1 beyond those left out",
    r"Each user reaches (up to \d+ \w+ units( within \S+( m)?)?)( in the table of pairs)? \(--nearest.*": r"\1",
    r"Load is max\(1, ceil\((\d+) \* \(distance / (.*)\)\^2.*": r"the paper's rule with load \1 at a distance of \2",
    r"Satisfaction is (\d+) - .*distance / (.*)\)\^2.*": r"satisfaction from \1 down to 0 at a distance of \2",
    r"Load is 4\.4 / rate.*": "load by the rate of 3GPP TR 36.942",
    r"Satisfaction is 0\.6 .*": "satisfaction by the signal",
    r"Left out as too weak: 0 pairs below (.*) \(--min-signal\)\.": r"links from \1",
    r"Distances are straight lines in x and y.*": "flat x and y",
    r"A count of 1 in the history is one person.*": "one person for each count",
}
"""The assumptions that say nothing of the user's files, and the few words that stand for each."""


def save_and_summarise(
    network: "Network", folder: Path, force: bool, as_json: bool, pages: Mapping[Path, str] | None = None
) -> None:
    """The `pages` are written with the network, or not at all."""
    from bpjax.network.summary import summarise
    from bpjax.store.folder import save
    from bpjax.tables.files import staged

    with staged({path: page.encode() for path, page in (pages or {}).items()}):
        save(network, folder, overwrite=force)
    summary = summarise(network)
    if as_json:
        print_json({"folder": str(folder), **summary})
    else:
        lines = [*_lines(network, folder, summary), *(f"Wrote {path}" for path in pages or ())]
        typer.echo("\n".join(map(plain, lines)))


def _lines(network: "Network", folder: Path, summary: Mapping[str, Any]) -> list[str]:
    """What needs a look comes first."""
    users = counted(network.num_users, "user")
    users += f" ({summary['individuals']:,} with their counts)" * (summary["individuals"] != network.num_users)
    lines = [f"Saved {folder}: {users}, {counted(network.num_units, 'unit')}, {counted(network.num_links, 'link')}."]
    lines += [WARNING + warning for warning in summary["warnings"]] + _left_out(network, summary)
    if history := summary["history"]:
        span = f"{counted(history['times'], 'time')} from {history['first']} to {history['last']}"
        lines.append(f"History: {span}, with {history['missing']:.1%} of the counts missing.")
    if network.periods:
        lines.append(f"Periods: {', '.join(network.periods)}")
    if network.given_resolution is not None:
        effect = "loads are rounded up and capacities down" if network.rounded else "nothing is rounded"
        lines.append(f"Resolution {network.resolution:g}: {effect}.")
    short = {sentence: _in_short(sentence) for sentence in network.assumptions if not sentence.startswith(WARNING)}
    if read := [sentence for sentence, words in short.items() if words is None]:
        lines += ["Read:", *(f"  - {sentence}" for sentence in sorted(read, key=lambda line: "? " not in line))]
    if folded := list(filter(None, short.values())):
        lines.append(f"Assumed: {', '.join(folded)}. For the flags see --help.")
    return lines


def _in_short(sentence: str) -> str | None:
    for pattern, short in _PLAIN.items():
        if match := re.fullmatch(pattern, sentence):
            words = match.expand(short)
            return words[0].lower() + words[1:]
    return None


def _left_out(network: "Network", summary: Mapping[str, Any]) -> list[str]:
    lines, people = [], dict(zip(network.user_ids, network.count.tolist(), strict=True))
    for key, label in (
        ("beyond_reach", "Users beyond every unit's reach, never served"),
        ("too_heavy", "Users whose load fits none of their units, never served"),
        ("unused_units", "Units that no user reaches"),
    ):
        if ids := summary[key]:
            total = len(ids) if key == "unused_units" else sum(map(people.__getitem__, ids))
            size = f"{total:,}" if total == len(ids) else f"{total:,}, in {counted(len(ids), 'row')}"
            lines.append(f"{label} ({size}): {', '.join(ids[:10])}{', ...' if len(ids) > 10 else ''}")
    return lines
