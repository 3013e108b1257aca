<?xml version="1.0"?>
<!-- A recorded drive, played into the node and shown in RViz. -->
<launch>
  <arg name="input" description="A bag, a NovAtel log or RINEX observations."/>
  <arg name="nav" default="" description="A RINEX navigation file, if the input lacks ephemerides."/>
  <arg name="map" default="" description="City model. Empty: the parameter file's, or none."/>
  <arg name="params_file" default="$(find-pkg-share zsrm_ros)/config/zsrm.yaml" description="The node's parameters."/>
  <arg name="rviz" default="true" description="Start RViz too."/>
  <arg name="rate" default="1.0" description="Speed, as a multiple of the drive's own."/>
  <arg name="loop" default="false" description="Start again at the end."/>

  <include file="$(find-pkg-share zsrm_ros)/launch/zsrm.launch.xml">
    <arg name="map" value="$(var map)"/>
    <arg name="params_file" value="$(var params_file)"/>
    <arg name="rviz" value="$(var rviz)"/>
  </include>

  <let name="looping" value="--loop" if="$(var loop)"/>
  <let name="looping" value="--no-loop" unless="$(var loop)"/>
  <executable cmd="$(exec-in-pkg zsrm zsrm_ros) play $(var input) --nav=$(var nav) --rate=$(var rate) $(var looping)" output="screen"/>
</launch>
