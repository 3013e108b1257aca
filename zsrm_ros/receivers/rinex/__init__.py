"""RINEX 2, 3 and 4: observations and navigation, packed or plain."""

from zsrm_ros.receivers.rinex.reader import count_rinex_epochs, is_rinex, read_rinex, rinex_kind

__all__ = ["count_rinex_epochs", "is_rinex", "read_rinex", "rinex_kind"]
