"""Remakes docs/gallery/ by running the commands in figures.md: python docs/gallery.py"""

import contextlib
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

DOCS = Path(__file__).resolve().parent
WIDTH = 760
OVERVIEW = ("diagram.png", "bifurcation-alpha.png", "contact.png", "r0-map.png")
TILE = (640, 400)


def draw_all(page: str) -> None:
    for block in re.findall(r"(?s)```sh\n(.*?)```", page):
        for line in block.splitlines():
            print(line)
            subprocess.run([sys.executable, "-m", *shlex.split(line)], check=True)


def overview(folder: Path) -> Image.Image:
    sheet = Image.new("RGB", (2 * TILE[0], 2 * TILE[1]), "white")
    for k, name in enumerate(OVERVIEW):
        picture = Image.open(folder / name).convert("RGB")
        tile = ImageOps.pad(
            picture, (TILE[0] - 20, TILE[1] - 20), Image.Resampling.LANCZOS, "white"
        )
        sheet.paste(tile, (k % 2 * TILE[0] + 10, k // 2 * TILE[1] + 10))
    return sheet


def save_small(picture: Image.Image, name: str, width: int) -> None:
    picture = picture.convert("RGB")
    picture.thumbnail((width, 2 * width), Image.Resampling.LANCZOS)
    palette = picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette.save(DOCS / "gallery" / name, optimize=True)


def main() -> None:
    page = (DOCS / "figures.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        draw_all(page)
        for name in re.findall(r"\(gallery/(.*?)\)", page):
            save_small(Image.open(name), name, WIDTH)
        save_small(overview(Path(folder)), "overview.png", 2 * TILE[0])


if __name__ == "__main__":
    main()
