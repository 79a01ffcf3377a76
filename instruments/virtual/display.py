"""A simulated LCD. Its response belongs to none of the model families that are fitted to it."""

import numpy as np

from nightpatch.instruments.frames import Frame
from nightpatch.instruments.protocols import Clock
from nightpatch.instruments.settings import VirtualSettings
from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import Spectrum

START_NM, STEP_NM, POINTS = 380.0, 2.0, 201

WAVELENGTHS = START_NM + STEP_NM * np.arange(POINTS)
_D65 = np.array([0.9505, 1.0, 1.0891])
# Peak and width in nm, and height, of each primary's bands.
_BANDS = (
    [(618, 17, 1.0), (450, 10, 0.02)],
    [(540, 25, 1.0)],
    [(450, 11, 1.0), (485, 22, 0.12)],
)
_GAMMA = np.array([2.25, 2.18, 2.1])
_SHOULDER = np.array([0.10, 0.06, 0.14])
# A half-driven cell passes light this much bluer than an open one.
_SHIFT_NM = 1.5
_CROSS_TALK = 0.006
_FLARE = 0.002
_COLD_SHORTFALL = 0.05
_COLD_EXTRA_GAMMA = 0.04


class VirtualDisplay:
    """A patch source whose light can be asked for. It was switched on at its clock's zero."""

    def __init__(self, settings: VirtualSettings, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock
        self._centre = self._average = np.zeros(3)
        shapes = _primaries(0)
        XYZ = np.array([Spectrum(START_NM, STEP_NM, shape).to_XYZ() for shape in shapes])
        strengths = np.linalg.solve(XYZ.T, settings.white * _D65)[:, None]
        self._primaries = strengths * shapes
        self._shift = strengths * _primaries(-_SHIFT_NM) - self._primaries
        self._leak = np.array([0.95, 0.95, 1.5]) / settings.contrast

    def show(self, frame: Frame) -> None:
        fractions = frame.signal.fractions
        self._centre = np.clip(fractions(frame.centre), 0, 1)
        background = fractions(frame.background)
        self._average = background + sum(
            each.width * each.height * (fractions(each.code) - background) for each in frame.rectangles
        )

    def radiance(self) -> Floats:
        """The spectrum at the screen's centre now, in W/(sr·m²·nm)."""
        seconds, warmup_s = self._clock.seconds(), self._settings.warmup_s
        cold = np.exp(-seconds / warmup_s) if warmup_s else 0.0
        signal = self._centre
        drive = (signal ** (_GAMMA + _COLD_EXTRA_GAMMA * cold)) * (1 + _SHOULDER * np.sin(np.pi * signal**2))
        drive = drive * (1 - _CROSS_TALK * (drive.sum() - drive))
        stray = self._leak + _FLARE * self._average
        spectrum = (drive + stray) @ self._primaries + (drive * (1 - drive)) @ self._shift
        backlight = (1 - _COLD_SHORTFALL * cold) * np.exp(self._settings.drift_per_hour * min(seconds / 3600, 24))
        return np.asarray(backlight * spectrum)


def _primaries(shift_nm: float) -> Floats:
    return np.array(
        [
            sum(height * np.exp(-0.5 * ((WAVELENGTHS - peak - shift_nm) / width) ** 2) for peak, width, height in bands)
            for bands in _BANDS
        ]
    )
