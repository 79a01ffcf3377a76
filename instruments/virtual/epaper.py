"""Simulated e-paper under a lamp, with a white standard beside it.

Light bounces between the pigment and the front sheet, and the particles lie at mixed depths, so no fitted family is
the truth.
"""

from collections.abc import Callable

import numpy as np

from nightpatch.instruments.frames import Frame
from nightpatch.instruments.protocols import Clock
from nightpatch.instruments.reflective_settings import ReflectiveSettings
from nightpatch.instruments.virtual.display import START_NM, STEP_NM, WAVELENGTHS
from nightpatch.instruments.virtual_settings import VirtualSettings
from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import Spectrum
from nightpatch.science.stimuli import CENTRE, Spot

_GLARE, _TURNED_BACK = 0.025, 0.45
_DEPTHS, _DEPTH_SHARES = np.array([0.7, 1.0, 1.35]), np.array([0.3, 0.45, 0.25])
_THROUGH_OTHER_FILTER = 0.2
_FADE_S = 400.0
_COLD_SHORTFALL, _COLD_TILT = 0.05, 0.02
_REDNESS = (WAVELENGTHS - 555) / 150


def _band(peak: float, width: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((WAVELENGTHS - peak) / width) ** 2))


def _edge(middle: float, width: float) -> Floats:
    return np.asarray(1 / (1 + np.exp((middle - WAVELENGTHS) / width)))


_PIGMENT = 0.4 + 0.24 * _edge(405, 12) - 0.04 * _REDNESS
_BLACK_DYE = 2.3 + 0.45 * _band(590, 45) + 0.25 * _band(455, 30) - 0.9 * _edge(720, 20)
_CMY_DYES = np.array(
    [
        2.1 * _band(640, 55) + 0.25 * _band(400, 45),
        1.9 * _band(540, 36) + 0.35 * _band(430, 35),
        2.2 * (1 - _edge(492, 14)),
    ]
)
_FILTERS = 0.25 + 0.7 * np.array([_edge(585, 10), _band(535, 38), 1 - _edge(505, 14)])
_LAMPS = {
    "daylight": _edge(372, 14) * (1 + 0.35 * _band(460, 45) - 0.2 * _REDNESS),
    "halogen": WAVELENGTHS**-5.0 / np.expm1(1.4388e7 / (3000 * WAVELENGTHS)),
    "led": _band(450, 11) + 0.3 * _band(490, 25) + 0.62 * _band(585, 58),
    "rgb_led": _band(455, 9) + 0.8 * _band(530, 13) + _band(628, 8),
}


def _passed(density: Floats) -> Floats:
    return np.asarray(np.exp(-density[..., None] * _DEPTHS) @ _DEPTH_SHARES)


def _grey(darkness: Floats) -> Floats:
    return _passed(darkness.mean() * _BLACK_DYE)


def _stacked(darkness: Floats) -> Floats:
    return np.asarray(_passed(darkness[:, None] * _CMY_DYES).prod(axis=0))


def _side_by_side(darkness: Floats) -> Floats:
    """Some of the light leaves through a neighbour's filter."""
    leaving = (1 - _THROUGH_OTHER_FILTER) * _FILTERS + _THROUGH_OTHER_FILTER * _FILTERS.mean(axis=0)
    return np.asarray((_FILTERS * leaving * _passed(darkness[:, None] * _BLACK_DYE)).mean(axis=0))


PAPERS = {"epaper_grey": _grey, "epaper_cmy": _stacked, "epaper_rgb": _side_by_side}


def true_reflectance(paper: str, signals: Floats) -> Floats:
    """At WAVELENGTHS, of a fresh image."""
    darkness = (1 - signals) ** 1.25 * (1 - 0.12 * np.sin(np.pi * signals**1.5))
    inner = _PIGMENT * PAPERS[paper](darkness)
    return np.asarray(_GLARE + (1 - _GLARE) * (1 - _TURNED_BACK) * inner / (1 - _TURNED_BACK * inner))


class Particles:
    """A patch source that sees every frame as it is sent, and keeps what is left of the earlier ones.

    Its drive is right for a panel that starts from white, so a darker start leaves the next image darker.
    """

    def __init__(self, ghosting: float, clock: Clock) -> None:
        self.lag = np.zeros(3)
        self.moved_s = clock.seconds()
        self._ghosting = ghosting
        self._clock = clock
        self._aim = np.zeros(3)

    def show(self, frame: Frame) -> None:
        self.lag = self._ghosting * (self._aim + self.lag - 1)
        self._aim, self.moved_s = _signals(frame), self._clock.seconds()


class VirtualPaper:
    """A patch source and a mount, whose light can be asked for. Its lamp is cold as a virtual display is."""

    def __init__(self, settings: VirtualSettings, reflective: ReflectiveSettings, clock: Clock) -> None:
        self.particles = Particles(settings.ghosting, clock)
        self._settings = settings
        self._clock = clock
        self._signals = np.zeros(3)
        self._spot = CENTRE
        self._standard = reflective.reflectance_of_standard(WAVELENGTHS)
        self._switched_on = clock.seconds() if settings.gap_s else 0.0
        shape = _LAMPS[settings.lit_by]
        self._lamp = shape * settings.white / Spectrum(START_NM, STEP_NM, shape).to_XYZ()[1]

    def show(self, frame: Frame) -> None:
        self._signals = _signals(frame)

    def move(self, spot: Spot) -> None:
        self._spot = spot

    def radiance(self, decode: Callable[[Floats], Floats] = lambda signals: signals) -> Floats:
        planted, seconds = self._settings, self._clock.seconds()
        signals = np.clip(decode(self._signals) + self.particles.lag, 0, 1)
        signals += (0.5 - signals) * planted.fading * -np.expm1((self.particles.moved_s - seconds) / _FADE_S)
        reflectance = true_reflectance(planted.display, signals) if self._spot == CENTRE else self._standard
        cold = np.exp((self._switched_on - seconds) / planted.warmup_s) if planted.warmup_s else 0.0
        # A lamp that dims also reddens.
        ageing = np.exp(planted.drift_per_hour * min(seconds / 3600, 24) * (1 - _REDNESS / 3))
        swing = 1 + planted.swing / 2 * np.sin(2 * np.pi * seconds / planted.period_s)
        warming = 1 - cold * (_COLD_SHORTFALL - _COLD_TILT * _REDNESS)
        return np.asarray(self._lamp * warming * ageing * swing * reflectance)


def _signals(frame: Frame) -> Floats:
    return np.asarray(np.clip(frame.signal.fractions(frame.code_at(CENTRE)), 0, 1))
