"""Panels whose truth is known. Each maps RGB with shape (n, 3) and wavelengths to reflectance."""

import numpy as np

from nightpatch.science.reflective.samples import Reflectances

NM = np.arange(380.0, 731.0, 10)
GLARE = 0.02


def _bump(nm, at, width):
    return np.exp(-(((nm - at) / width) ** 2))


def _white(nm):
    return 0.5 - 0.1 * _bump(nm, 380, 60)


def _dyes(nm):
    return np.array([2 * _bump(nm, 640, 70), 1.8 * _bump(nm, 535, 45), 2.2 * _bump(nm, 430, 50)]) + 0.05


def grey(rgb, nm=NM):
    """Obeys Beer's law exactly, with a tinted dye."""
    return _white(nm) * np.exp(-((1 - rgb[:, :1]) ** 1.4) * (2 + _bump(nm, 590, 80)))


def glossy_grey(rgb, nm=NM):
    return _white(nm) * np.exp(-((1 - rgb[:, :1]) ** 1.4) * (5 + 3 * _bump(nm, 590, 80))) + GLARE


def stacked(rgb, nm=NM):
    return _white(nm) * np.exp(-((1 - rgb) ** 1.3) @ _dyes(nm))


def scattering(rgb, nm=NM):
    ratio = (1 - _white(nm)) ** 2 / (2 * _white(nm)) + 3 * (1 - rgb) ** 2 @ _dyes(nm)
    return 1 + ratio - np.sqrt(ratio**2 + 2 * ratio)


def side_by_side(rgb, nm=NM):
    filters = np.array([_bump(nm, 640, 70), _bump(nm, 535, 50), _bump(nm, 450, 55)]) + 0.05
    return _white(nm) * (np.exp(-2.5 * (1 - rgb) ** 1.2) @ filters) / 2


def halftone(rgb, nm=NM):
    """Yule and Nielsen's print, which none of the models' laws describes."""
    inks = np.indices((2, 2, 2)).reshape(3, -1).T
    cover = 1 - rgb**1.3
    areas = np.where(inks, cover[:, None], 1 - cover[:, None]).prod(axis=2)
    return (areas @ np.sqrt(1.7 * _white(nm) * np.exp(-1.3 * inks @ _dyes(nm)) + GLARE)) ** 2


def greys(count):
    return np.outer(np.linspace(0, 1, count), np.ones(3))


def chart(levels, mixtures, seed=0):
    """Each channel's ramps over white and over black, then random colours."""
    ramps = [np.where(np.arange(3) == at, greys(levels), rest) for at in range(3) for rest in (0, 1)]
    return np.vstack([*ramps, np.random.default_rng(seed).random((mixtures, 3))])


def read(panel, rgb, noise=0.0, seed=0, nm=NM):
    generator, spectra = np.random.default_rng(seed), panel(rgb, nm)
    gains = 1 + noise * (generator.normal(size=(len(rgb), 1)) + generator.normal(size=spectra.shape))
    return Reflectances(rgb, nm, spectra * gains)


def as_text(samples, band="nm_{:g}", full=1, signal=1, separator=","):
    header = [*"RGB", *map(band.format, samples.wavelengths)]
    rows = np.hstack([signal * samples.rgb, full * samples.spectra])
    return "".join(separator.join(row) + "\n" for row in [header, *([f"{x:.7g}" for x in row] for row in rows)])
