"""The commands that have a module each, with `add_arguments(parser)` and a function of the command's name.

`--help` loads them all, so each imports what is heavy within its function.
"""

COMMANDS = {
    "report": "draw the report of a stored run, finished or not",
    "history": "list past runs, and write a page of each display's trends",
    "correction": "build a meter's correction matrix from a reference meter's readings",
    "convert": "write a file of measurements in another format",
    "export": "write a model as an ICC profile, calibration curves, a 3D LUT or a gamma table",
    "lamp": "give a light source's chromaticity, colour temperature and colour rendering",
    "experiment": "run a colour-difference or threshold experiment on a characterised display",
    "differences": "score colour-difference formulas against visual data",
    "ellipsoid": "fit a discrimination ellipsoid to threshold settings or trials",
}
