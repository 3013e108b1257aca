"""A made-up city and drive, written as real OEM7 logs."""
