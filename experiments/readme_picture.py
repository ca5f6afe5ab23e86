"""Draws docs/images/plan.png: the top of the report for central Melbourne.

    python experiments/readme_picture.py DIR

DIR holds sites.csv and users.csv of github.com/PhuLai/eua-dataset. It needs the `test` extra, and chromium on PATH.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import bpjax

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "plan.png"


def main(folder: Path) -> None:
    network = bpjax.build(folder / "users.csv", folder / "sites.csv")
    plan = bpjax.plan(network, method="arrivals", max_loss="1%", cover=1, compare=False)
    if not plan.converged:
        raise SystemExit("The plan did not converge.")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        bpjax.write_report(network, plan, report := Path(scratch) / "report.html", curve=plan)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 1200, "height": 900})
        page.goto(report.as_uri())
        page.locator("#map use").last.hover()
        end = page.locator("#decision").evaluate("section => section.getBoundingClientRect().bottom + scrollY")
        page.screenshot(path=PICTURE, full_page=True, clip={"x": 0, "y": 0, "width": 1200, "height": end + 16})
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
