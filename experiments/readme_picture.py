"""Draws docs/images/plan.png: the top of a plan's page for the built-in example.

It needs the `test` extra, and chromium on PATH.
"""

import shutil
import tempfile
from pathlib import Path

import recorded
from playwright.sync_api import sync_playwright

import bpjax

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "plan.png"


def main() -> None:
    network = recorded.example()
    plan = bpjax.plan(network, when="mon-fri 17:00", before="2026-05-25", price=0.25, carbon=400, compare=False)
    if not plan.converged:
        raise SystemExit("The plan did not converge.")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        bpjax.write_report(network, plan, report := Path(scratch) / "report.html", curve=plan)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 1200, "height": 900})
        page.goto(report.as_uri())
        end = page.locator("#summary").evaluate("section => section.getBoundingClientRect().bottom + scrollY")
        page.screenshot(path=PICTURE, full_page=True, clip={"x": 0, "y": 0, "width": 1200, "height": end + 16})
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
