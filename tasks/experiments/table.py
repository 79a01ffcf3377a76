"""The procedures, by `Experiment.method`."""

from nightpatch.tasks.experiments.grading import Grading
from nightpatch.tasks.experiments.procedure import Procedure
from nightpatch.tasks.experiments.thresholds import Adjustment, OddOneOut

PROCEDURES: dict[str, type[Procedure]] = {
    "differences": Grading,
    "adaptive": OddOneOut,
    "study": Adjustment,
    "simplified": Adjustment,
}
