"""The data model: scenarios, costs, plans, the radio link and the safety rules of a stop."""
