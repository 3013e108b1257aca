"""The node and its messages: the only package that imports ROS."""
