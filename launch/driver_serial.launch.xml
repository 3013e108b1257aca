<?xml version="1.0"?>
<!-- The node, and the vendor's driver for a receiver on a USB or serial port. -->
<launch>
  <arg name="map" default="" description="City model. Empty: the parameter file's, or none."/>
  <arg name="params_file" default="$(find-pkg-share zsrm_ros)/config/zsrm.yaml" description="The node's parameters."/>
  <arg name="rviz" default="false" description="Start RViz too."/>
  <arg name="driver_params_file" default="$(find-pkg-share zsrm_ros)/config/oem7_driver.yaml" description="The driver's extra parameters and log commands."/>
  <arg name="oem7_port_name" description="The port, such as /dev/ttyUSB1."/>
  <arg name="oem7_port_baud" default="115200" description="The rate that the receiver's port is set to. USB ignores it."/>

  <set_env name="NOVATEL_OEM7_DRIVER_PARAM_OVERRIDES_PATH" value="$(var driver_params_file)"/>
  <include file="$(find-pkg-share novatel_oem7_driver)/launch/oem7_port.launch.py">
    <arg name="oem7_port_name" value="$(var oem7_port_name)"/>
    <arg name="oem7_port_baud" value="$(var oem7_port_baud)"/>
  </include>

  <include file="$(find-pkg-share zsrm_ros)/launch/zsrm.launch.xml">
    <arg name="map" value="$(var map)"/>
    <arg name="params_file" value="$(var params_file)"/>
    <arg name="rviz" value="$(var rviz)"/>
  </include>
</launch>
