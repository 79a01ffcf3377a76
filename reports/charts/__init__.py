"""Charts as inline SVG that need no script. Text keeps its size at any width, since only the drawing stretches.

`plot.plot` draws the marks of `marks` on the axes of `axes`; `cells` has heat maps, ranked bars and swatches.
Each returns markup for a `reports.page.figure`, and escapes every label.
"""
