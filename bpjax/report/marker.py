"""Tells a report from other pages, without loading what draws one."""

GENERATOR = "bpjax report"


def is_report(start: bytes) -> bool:
    """Whether a file that starts like this was written by `write_report`."""
    return f'<meta name="generator" content="{GENERATOR}'.encode() in start[:300]


PLOT_MARK = "bpjax plot"


def is_plot(start: bytes) -> bool:
    """Whether a file that starts like this is a picture that the command drew."""
    return start.startswith(b"\x89PNG") and PLOT_MARK.encode() in start[:100]
