"""The tests of a display in Lee Ming-Lin's thesis (NTUST, 2006). Each says what to show, and judges what was seen."""
