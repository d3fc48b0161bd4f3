"""Generates Gazebo worlds from a scenario."""
