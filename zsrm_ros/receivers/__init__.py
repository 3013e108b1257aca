"""OEM7 logs, RINEX files and bags, read into epochs and ephemerides."""
