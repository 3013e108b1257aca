"""Write any input as a bag of the NovAtel driver's raw messages, for ros2 bag play."""

import argparse

from zsrm_ros.cli.console import say
from zsrm_ros.cli.options import add_settings, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="RINEX files, NovAtel logs or bags."
    )
    parser.add_argument(
        "--out", required=True, metavar="BAG", help="The bag's folder, which must not exist yet."
    )
    add_settings(parser, ["nav", "antenna"])


def run(arguments: argparse.Namespace) -> int:
    from zsrm_ros.receivers.bags.reader import RAW_TOPIC
    from zsrm_ros.receivers.bags.writer import write_raw_bag
    from zsrm_ros.receivers.inputs import raw_messages

    settings = settings_from(arguments)
    messages = raw_messages(arguments.inputs, settings.nav, settings.antenna)
    count = write_raw_bag(arguments.out, messages)
    say(f"Wrote {count} messages on {RAW_TOPIC} to {arguments.out}")
    return 0
