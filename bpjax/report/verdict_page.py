"""The page of `verify`."""

from bpjax.limits.all_limits import stopping_rules
from bpjax.network.network import Network
from bpjax.report import answers
from bpjax.report.curves import draw_growth
from bpjax.report.svg import inline_svg
from bpjax.report.templating import filled
from bpjax.report.time_plot import over_time
from bpjax.results.verification import Verification
from bpjax.settings import Settings


def render_verdict(network: Network, verdict: Verification) -> str:
    settings, growth = Settings.stored(verdict.settings), None
    if len(verdict.by_demand) > 1:
        growth = inline_svg(lambda figure: draw_growth(figure, verdict), 3.6, "Loss against demand")
    return filled(
        "verdict.html",
        network=network,
        verdict=verdict,
        settings=settings,
        limits=stopping_rules(settings),
        converged=verdict.converged,
        partial=False,
        names=answers.names_of(network),
        warnings=(verdict.notes, verdict.warnings),
        placeholders=answers.placeholders(network),
        over_time=over_time(verdict.by_time, settings.max_loss, verdict.planned),
        growth=growth,
    )
