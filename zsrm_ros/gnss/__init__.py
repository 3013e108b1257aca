"""Time, frames, orbits, atmosphere, corrected signals, point fix and velocity."""
