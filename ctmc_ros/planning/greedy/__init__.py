"""The paper's RC-ratio and its baseline RAN."""
