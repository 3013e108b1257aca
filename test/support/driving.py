"""Simulated drives through the localizer, with their epochs altered at will."""

from dataclasses import replace
from functools import cache

import numpy as np

from zsrm_ros.gnss.records import Epoch
from zsrm_ros.localizer import Localizer
from zsrm_ros.report.scores import epoch_error, summarize
from zsrm_ros.simulate.drive import Scenario, simulate_drive


@cache
def simulated(**scenario):
    return simulate_drive(Scenario(**scenario))


class Outing:
    """`edit` takes an epoch and its second of the drive, and returns an epoch or None."""

    def __init__(self, drive, folder, edit=lambda epoch, second: epoch, smooth=False, **changes):
        self.drive = drive
        start = drive.scenario.start
        edited = (
            edit(record, record.time - start) if isinstance(record, Epoch) else record
            for record in drive.records
        )
        with Localizer(replace(drive.write(folder).settings, **changes)) as localizer:
            solve = localizer.smooth if smooth else localizer.run
            self.solutions = list(solve(record for record in edited if record is not None))
        self.seconds = np.array([solution.time - start for solution in self.solutions])
        self.errors = [epoch_error(found, drive.truth.at(found.time)) for found in self.solutions]

    def between(self, first_s, end_s=np.inf):
        return np.flatnonzero((self.seconds >= first_s) & (self.seconds < end_s))

    def scores(self, first_s=0.0, end_s=np.inf):
        return summarize([self.errors[row] for row in self.between(first_s, end_s)])

    def statuses(self, first_s=0.0, end_s=np.inf):
        return {self.solutions[row].status for row in self.between(first_s, end_s)}


def longer(epoch, by_m):
    """With a length added to the pseudoranges: one for all, or one for each satellite."""
    return replace(epoch, pseudorange_m=epoch.pseudorange_m + np.reshape(by_m, (-1, 1)))


def without(epoch, *columns):
    return replace(epoch, **{name: getattr(epoch, name) * np.nan for name in columns})
