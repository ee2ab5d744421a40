"""The step methods that need a whole recording, and their settings. thesis.py runs them."""

AXES = ("x", "y", "z", "-x", "-y", "-z", "magnitude")

# name, default, minimum, maximum, choices. No band reaches half of the slowest sample rate.
_SHARED = (
    ("axis", AXES.index("y"), 0, 0, AXES),
    ("filter_s", 8, 1, 60, ()),
    ("block_level", 1, 0, 10, ()),
)
OFFLINE_STEPS = {
    "bouts": (
        *_SHARED,
        ("low_hz", 1.1, 0.05, 9, ()),
        ("high_hz", 2.0, 0.1, 9.5, ()),
        ("envelope_pass_hz", 0.0125, 0, 4, ()),
        ("envelope_stop_hz", 0.625, 0.05, 9, ()),
        ("envelope_stop_db", 65, 25, 120, ()),
        ("peak_height", 0.7, 0, 1, ()),
        ("peak_spacing_s", 0, 0, 5, ()),
    ),
    "waves": (
        *_SHARED,
        ("low_hz", 0.5, 0.05, 9, ()),
        ("high_hz", 2.4, 0.1, 9.5, ()),
        ("power", 3, 1, 9, ()),
        ("peak_height", 0.65, 0, 1, ()),
    ),
}
# Of each pair, the second must exceed the first by this much, or no filter can be designed.
BANDS = (("low_hz", "high_hz"), ("envelope_pass_hz", "envelope_stop_hz"))
NARROWEST_BAND_HZ = 0.02
