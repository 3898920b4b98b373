"""Draw the pictures of the pages for each user, by the commands that those pages show.

Usage, from the project's root, with Chromium installed: python -m docs.images.make
"""

import base64
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from matplotlib import pyplot

from skgenevar._cli import main
from tests.browser import chromium

FOLDER = Path(__file__).parent


def screenshot(report, target):
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        chromium(profile) as page,
    ):
        size = {"width": 1200, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
        page.send("Emulation.setDeviceMetricsOverride", **size)
        page.open(report)
        target.write_bytes(base64.b64decode(page.send("Page.captureScreenshot")["data"]))


def draw(page):
    """Its picture images/PAGE-NAME.png is the figure NAME of its commands."""
    text = (FOLDER.parent / f"{page}.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as output:
        for command in re.findall(r"^skgenevar (.* examples/.*)", text, re.MULTILINE):
            main([*shlex.split(command), "--figures", "--output", output])
        for name in re.findall(rf"images/{page}-(\w+)\.png", text):
            target = FOLDER / f"{page}-{name}.png"
            if name == "report":
                screenshot(Path(output, "report.html"), target)
            else:
                shutil.copy(Path(output, f"{name}.png"), target)


if __name__ == "__main__":
    for each in "spots", "proteomics", "counts":
        draw(each)
    code = re.findall(r"```python\n(.*?)```", (FOLDER.parent / "samples.md").read_text(), re.DOTALL)
    exec("".join(code), {})
    pyplot.savefig(FOLDER / "samples-heatmap.png", dpi=110)
