"""The built-in simulator, and the writers of Gazebo worlds."""
