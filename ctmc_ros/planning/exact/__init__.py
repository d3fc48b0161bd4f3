"""The paper's OPT, and upper bounds for any plan."""
