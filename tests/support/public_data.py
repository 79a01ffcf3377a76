"""The real displays in ../shared/data/displays, whose SOURCES.csv credits each."""

DISPLAYS = [
    "crt-samsung-750s",
    "lcd-benq-sw271",
    "lcd-dahua-e331",
    "lcd-dell-mini10",
    "lcd-dell-u2718q",
    "lcd-dell-up2516d",
    "lcd-hp-dreamcolor",
    "lcd-thinkpad-t510",
    "oled-sony-pvm2551",
    "phone-rgbw-lcd",
    "qd-oled-msi-271qpx",
    "tablet-surface-pro",
]
