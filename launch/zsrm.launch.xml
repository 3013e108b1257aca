<?xml version="1.0"?>
<!-- The node alone, beside a driver or a bag that is started elsewhere. -->
<launch>
  <arg name="map" default="" description="City model. Empty: the parameter file's, or none."/>
  <arg name="params_file" default="$(find-pkg-share zsrm_ros)/config/zsrm.yaml" description="The node's parameters."/>
  <arg name="raw_topic" default="/novatel/oem7/oem7raw" description="The driver's raw logs."/>
  <arg name="use_sim_time" default="false" description="Follow /clock."/>
  <arg name="rviz" default="false" description="Start RViz too."/>

  <!-- The map is a flag, because an empty parameter would override the file's map. -->
  <node pkg="zsrm_ros" exec="zsrm_node" name="zsrm" output="screen" args="--map=$(var map)">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="/novatel/oem7/oem7raw" to="$(var raw_topic)"/>
  </node>

  <node pkg="rviz2" exec="rviz2" args="-d $(find-pkg-share zsrm_ros)/config/zsrm.rviz" if="$(var rviz)">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
</launch>
