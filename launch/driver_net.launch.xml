<?xml version="1.0"?>
<!-- The node, and the vendor's driver for a receiver on the network. -->
<launch>
  <arg name="map" default="" description="City model. Empty: the parameter file's, or none."/>
  <arg name="params_file" default="$(find-pkg-share zsrm_ros)/config/zsrm.yaml" description="The node's parameters."/>
  <arg name="rviz" default="false" description="Start RViz too."/>
  <arg name="driver_params_file" default="$(find-pkg-share zsrm_ros)/config/oem7_driver.yaml" description="The driver's extra parameters and log commands."/>
  <arg name="oem7_ip_addr" description="The receiver's IP address."/>
  <arg name="oem7_port" default="3001" description="The receiver's TCP or UDP port."/>
  <arg name="oem7_if" default="Oem7ReceiverTcp" description="Oem7ReceiverTcp or Oem7ReceiverUdp."/>

  <set_env name="NOVATEL_OEM7_DRIVER_PARAM_OVERRIDES_PATH" value="$(var driver_params_file)"/>
  <include file="$(find-pkg-share novatel_oem7_driver)/launch/oem7_net.launch.py">
    <arg name="oem7_ip_addr" value="$(var oem7_ip_addr)"/>
    <arg name="oem7_port" value="$(var oem7_port)"/>
    <arg name="oem7_if" value="$(var oem7_if)"/>
  </include>

  <include file="$(find-pkg-share zsrm_ros)/launch/zsrm.launch.xml">
    <arg name="map" value="$(var map)"/>
    <arg name="params_file" value="$(var params_file)"/>
    <arg name="rviz" value="$(var rviz)"/>
  </include>
</launch>
