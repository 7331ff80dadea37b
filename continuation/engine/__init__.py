"""Continuation of any kind of curve: the loop, its driver, the events on a track, and the atlas."""
