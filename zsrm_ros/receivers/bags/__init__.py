"""rosbag2 recordings, read and written with no ROS installed."""
