"""Quality of service, for both ends of each topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile

from zsrm_ros.messages.topics import Topic

# Reliable and volatile like the driver's, and deep enough for seconds of SPAN's 300 a second.
RAW_QOS = QoSProfile(depth=2000)
OUTPUT_DEPTH = 50


def output_qos(topic: Topic, depth: int = OUTPUT_DEPTH) -> QoSProfile:
    """Reliable, which serves subscribers of either kind."""
    if topic.latched:
        return QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=depth)
