"""Runs the code of each page, which draws its picture, and takes the README's screenshot of a report."""

import io
import os
import re
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import energysys as es

_WIDTH, _HEIGHT = 820, 1130


def run(page: Path) -> dict:
    names: dict = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), names)
    return names


def screenshot(result: es.Result, path: Path) -> None:
    """The top of the page, beside its Sankey diagram and a week of dispatch."""
    sheet = Image.new("RGB", (2 * _WIDTH, _HEIGHT))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        result.write_report(report := Path(folder) / "report.html", title="A national system under a cap")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": _WIDTH, "height": _HEIGHT})
        page.goto(report.as_uri())
        page.wait_for_selector('body[aria-busy="false"]')
        sheet.paste(Image.open(io.BytesIO(page.screenshot())))
        page.get_by_role("button", name="Highest price").click()
        page.get_by_role("heading", name="From source to use").evaluate("own => own.scrollIntoView()")
        page.mouse.move(0, 0)
        page.wait_for_timeout(500)
        sheet.paste(Image.open(io.BytesIO(page.screenshot())), (_WIDTH, 0))
    sheet.quantize(dither=Image.Dither.NONE, method=Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    os.chdir(Path(__file__).parent)
    results = {page.stem: run(page)["result"] for page in sorted(Path().glob("*.md"))}
    screenshot(results["national-cap"], Path("../report.png"))
