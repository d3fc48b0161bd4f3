"""Starting the nodes: what the launch files share, and `processes` for where launch is missing."""
