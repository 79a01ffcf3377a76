"""IES TM-27-14 XML."""

from pathlib import Path
from xml.parsers import expat

import numpy as np

from nightpatch.science.errors import InputError
from nightpatch.storage.formats.lamps.found import Found, could_be_wavelengths
from nightpatch.storage.formats.lamps.wavelengths import as_wavelength

# The standard fixes each quantity's unit.
_UNITS = {
    "flux": "W/nm",
    "irradiance": "W/m2/nm",
    "radiance": "W/sr/m2/nm",
    "intensity": "W/sr/nm",
}


def tm27_spectra(path: Path, text: str) -> list[Found]:
    reader = _Reader(path)
    try:
        reader.parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path}: is not well-formed XML: {error}") from error
    found = []
    for quantity, points in reader.distributions:
        if not points:
            continue
        lines, labels, cells = zip(*points, strict=True)
        parsed = [as_wavelength(label) for label in labels]
        if None in parsed:
            raise InputError(f"{path}: line {lines[parsed.index(None)]}: SpectralData has no number as its wavelength")
        if could_be_wavelengths(nm := np.array([each.value for each in parsed if each])):
            name = quantity[0].strip()
            found.append(Found(f"lines {lines[0]} to {lines[-1]}", name, nm, cells, lines, _UNITS.get(name, "")))
    return found


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._text: list[str] = []
        self._wavelength = ""
        self.distributions: list[tuple[list[str], list[tuple[int, str, str]]]] = [([""], [])]
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append

    def _refuse_doctype(self, *_: object) -> None:
        raise InputError(f"{self._path}: has a DOCTYPE, which TM-27 never has; entities are not expanded")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._text.clear()
        self._wavelength = next((value for key, value in attributes.items() if _bare(key) == "wavelength"), "")
        if _bare(tag) == "spectraldistribution":
            self.distributions.append(([""], []))

    def _end(self, tag: str) -> None:
        quantity, points = self.distributions[-1]
        if _bare(tag) == "spectraldata":
            points.append((self.parser.CurrentLineNumber, self._wavelength, "".join(self._text).strip()))
        elif _bare(tag) == "spectralquantity":
            quantity[0] = "".join(self._text).lower()


def _bare(name: str) -> str:
    return name.rpartition(":")[2].lower()
