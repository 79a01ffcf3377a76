"""Reading a report back, as its reader would."""

import html
import re
from xml.etree import ElementTree

import numpy as np

HOSTILE = '</title></text></svg><script>alert("é")</script><img src=x onerror=alert(1)> & {0} {{x}}'


def words(markup):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]+>", " ", str(markup), flags=re.S)).split())


def first_screen(page):
    return words(page[: page.index("<nav>")])


def figures(page):
    """Each figure's markup, by its title."""
    return {words(re.search("<h3>.*?</h3>", each)[0]): each for each in re.findall("<figure.*?</figure>", page, re.S)}


def plotted(markup, colour):
    """The x and y of what a plot draws in this colour, read off against the numbers on its linear axes."""
    drawing = ElementTree.fromstring(re.search(r'<svg role="img".*?</svg>.*?</svg>', str(markup), re.S)[0])
    side = float(drawing[0].get("viewBox").split()[-1])
    path = next(each.get("d") for each in drawing.iter("path") if each.get("stroke") == colour)
    places = np.array(re.findall(r"[ML](-?[\d.]+) (-?[\d.]+)", path), dtype=float)
    read = []
    for axis, along in zip("xy", places.T, strict=True):
        ticks = [each for each in drawing.iter("text") if each.get("class") == axis]
        at = [float(each.get(axis).rstrip("%")) * side / 100 for each in ticks]
        read.append(np.polyval(np.polyfit(at, [float(each.text.replace("−", "-")) for each in ticks], 1), along))
    return read


def cell_values(markup):
    """A heat map's numbers, row by row."""
    return [float(each.replace("−", "-")) for each in re.findall(r'class="x value"[^>]*>([^<]+)<', markup)]
