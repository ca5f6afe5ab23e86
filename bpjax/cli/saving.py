"""What `build` and `generate` share: their output flags, and the summary of the saved network."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bpjax.cli.printing import print_json
from bpjax.remarks import Level, counted, plain, texts

if TYPE_CHECKING:
    from bpjax.network.network import Network

Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to save the network in.")]
_HEADINGS: dict[Level, str] = {"note": "How the input was read:", "assumption": "What was assumed:"}


def save_and_summarise(
    network: "Network",
    folder: Path,
    force: bool,
    as_json: bool,
    pages: Mapping[Path, str] | None = None,
    beside: Mapping[str, bytes] | None = None,
) -> None:
    """The `pages` are written with the network, or not at all. So are the files `beside` it in its folder."""
    from bpjax.network.summary import summarise
    from bpjax.store.folder import save_with
    from bpjax.tables.files import staged

    with staged({path: page.encode() for path, page in (pages or {}).items()}):
        save_with(network, folder, force, beside or {})
    summary = summarise(network)
    if as_json:
        print_json({"folder": str(folder), **summary})
    else:
        written = [*(folder / name for name in beside or ()), *(pages or ())]
        lines = [*_lines(network, folder, summary), *(f"Wrote {path}" for path in written)]
        typer.echo("\n".join(map(plain, lines)))


def _lines(network: "Network", folder: Path, summary: Mapping[str, Any]) -> list[str]:
    """What needs a look comes first."""
    users = counted(network.num_users, "user")
    if summary["individuals"] != network.num_users:
        users += f" (up to {summary['individuals']:,} people)"
    lines = [f"Saved {folder}: {users}, {counted(network.num_units, 'unit')}, {counted(network.num_links, 'link')}."]
    if network.from_neighbours:
        pairs = counted(network.num_links - network.num_units, "link")
        lines = [f"Saved {folder}: {counted(network.num_units, 'unit')}, with {pairs} to neighbours."]
    lines += [f"Warning: {warning}" for warning in summary["warnings"]] + _left_out(network, summary)
    if history := summary["history"]:
        span = f"{counted(history['times'], 'time')} from {history['first']} to {history['last']}"
        lines.append(f"History: {span}, with {history['missing']:.1%} of the counts missing.")
    if network.periods:
        lines.append(f"Periods: {', '.join(network.periods)}")
    if network.given_resolution is not None:
        effect = "loads are rounded up and capacities down" if network.rounded else "nothing is rounded"
        lines.append(f"Resolution {network.resolution:g}: {effect}.")
    for level, heading in _HEADINGS.items():
        if sentences := texts(network.remarks, level):
            lines += [heading, *(f"  - {sentence}" for sentence in sentences)]
    return lines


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
