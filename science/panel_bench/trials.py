"""The readings that count only as a whole trial, and how many make one."""

STANDARD = "standard"
TRIAL_SIZES = {STANDARD: 4, "ghosting": 2, "fading": 3}
