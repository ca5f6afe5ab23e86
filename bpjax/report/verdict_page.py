"""The page of `verify`."""

from bpjax.network.network import Network
from bpjax.report import first_lines
from bpjax.report.curves import draw_growth
from bpjax.report.svg import inline_svg
from bpjax.report.templating import result_page
from bpjax.report.time_plot import over_time
from bpjax.results.verdict import by_load
from bpjax.results.verification import Verification


def render_verdict(network: Network, result: Verification) -> str:
    settings, growth = result._settings, None
    if len(result.by_demand) > 1 and not by_load(settings):  # the chart is of the loss
        growth = inline_svg(lambda figure: draw_growth(figure, result), 3.6, "Loss against demand")
    return result_page(
        "verdict.html",
        network,
        settings,
        result=result,
        verdict=result.verdict,
        converged=result.converged,
        partial=False,
        first=first_lines.of_verification(result),
        warnings=(result.notes, result.warnings),
        over_time=over_time([result], settings, result.planned),
        growth=growth,
        units=result.units().sort_values("asleep", ascending=False, kind="stable").to_dict("records"),
    )
