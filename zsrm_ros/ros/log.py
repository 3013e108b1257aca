"""The node's log: the library's warnings, and each finding as it comes and goes."""

import logging
from collections.abc import Iterable
from typing import Any

from zsrm_ros.messages.diagnostics import Finding, Level, printable

REPEAT_S = 60.0  # a fault that lasts or keeps returning is logged this often


class ForwardToRos(logging.Handler):
    """Shows what the library logs in the node's own log."""

    def __init__(self, logger: Any) -> None:
        super().__init__(logging.WARNING)
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(printable(self.format(record)))


class FindingLog:
    """Logs faults without flooding, and the recovery from each one that it has logged."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._logged_s: dict[tuple[str, str], float] = {}
        self._faulty = {"fix"}  # so that the first good fix is announced

    def show(self, findings: Iterable[Finding], now_s: float) -> None:
        self._logged_s = {key: s for key, s in self._logged_s.items() if now_s - s < REPEAT_S}
        for finding in findings:
            key, text = (finding.part, finding.cause), printable(finding.message)
            if finding.level is Level.OK and finding.part in self._faulty:
                self._faulty.remove(finding.part)
                self._logger.info(f"{finding.part}: {text}")
            elif finding.level in (Level.WARN, Level.ERROR) and key not in self._logged_s:
                self._logged_s[key] = now_s
                self._faulty.add(finding.part)
                # rclpy ties a severity to each line that logs.
                if finding.level is Level.WARN:
                    self._logger.warning(f"{finding.part}: {text}")
                else:
                    self._logger.error(f"{finding.part}: {text}")
