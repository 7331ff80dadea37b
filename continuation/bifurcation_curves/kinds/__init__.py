"""A file for each kind of curve. Every file here is loaded, and its `CurveFamily` takes part in `curves`."""
