"""What `history` follows of a reflective panel. None of it depends on the lamp."""

import numpy as np

from nightpatch.science.colorimetry import to_xy
from nightpatch.science.reflective.illuminants import cie_illuminant
from nightpatch.science.stimuli import BLACK, WHITE
from nightpatch.storage.run import Run
from nightpatch.tasks.reflective.reflectance import for_models


def panel_figures(run: Run) -> dict[str, float]:
    """Colours are under D50."""
    figures = {each.name: each.value for each in run.checks("ghosting", "fading") if each.value is not None}
    if not run.has("acquire/reflectance.parquet"):
        return figures
    samples = for_models(run, "acquire")
    XYZ = samples.spectra @ cie_illuminant().weights(samples.wavelengths)
    whites, blacks = (XYZ[(samples.rgb == np.array(rgb)).all(axis=1)] for rgb in (WHITE, BLACK))
    if len(whites):
        x, y = to_xy(whites.mean(axis=0))
        figures |= {"white_reflectance": whites[:, 1].mean(), "white_x": x, "white_y": y}
    if len(blacks):
        figures["black_reflectance"] = blacks[:, 1].mean()
    if len(whites) and len(blacks) and blacks[:, 1].mean() > 0:
        figures["contrast"] = whites[:, 1].mean() / blacks[:, 1].mean()
    return figures
