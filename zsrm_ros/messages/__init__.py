"""What the node publishes, as plain data that serves both rclpy and bags. No ROS here."""
